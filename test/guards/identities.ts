import { adapters, core, guard, inAdapters, inCore, inTest } from './guard.ts'

export const IDENTITIES = [
  guard("A token's algorithm must be a configured one", inCore('features/jwt/refusals', 'another algorithm'), [
    core('features/jwt/verify'),
    '!expected.algorithms.includes(',
    '![header.alg].includes(',
  ]),
  guard(
    'A token of another issuer is refused',
    inCore('features/jwt/refusals', 'another issuer'),
    [core('features/jwt/bearer-jwt'), 'checks.get(stated.iss)', 'all[0]'],
    [core('features/jwt/verify'), 'key, { issuer,', 'key, {'],
  ),
  guard('An ID token of another issuer is refused', inCore('features/oidc/oidc', 'in the ID token is refused'), [
    core('features/jwt/verify'),
    'key, { issuer,',
    'key, {',
  ]),
  guard('A token for another audience is refused', inCore('features/jwt/refusals', 'another audience'), [
    core('features/jwt/verify'),
    'audience, algorithms, typ,',
    'algorithms, typ,',
  ]),
  guard('The short way checks the audience too', inCore('features/jwt/refusals', 'another audience'), [
    core('features/jwt/quick'),
    'expected.audience.includes(name as string)',
    'true',
  ]),
  guard('A token must say when it expires', inCore('features/jwt/refusals', 'no expiry'), [
    core('features/jwt/verify'),
    "['exp']",
    '[]',
  ]),
  guard('An expired token is refused', inCore('features/jwt/refusals', 'expired for a minute'), [
    core('features/jwt/verify'),
    'clockSkewMs / 1000',
    'clockSkewMs',
  ]),
  guard('The short way checks the expiry too', inCore('features/jwt/refusals', 'expired for a minute'), [
    core('features/jwt/quick'),
    'now < (exp as number) * 1000',
    'true',
  ]),
  guard('A token that was seen before still expires', inCore('features/jwt/bearer-jwt', 'still expires'), [
    core('features/jwt/bearer-jwt'),
    'known.claims.exp * 1000',
    'Infinity',
  ]),
  guard('Clocks may differ a little', inCore('features/jwt/bearer-jwt', 'just inside each limit'), [
    core('features/jwt/verify'),
    'clockSkewMs / 1000',
    '0',
  ]),

  guard('A token cannot bring its own key', inCore('features/jwt/refusals', 'its own key'), [
    core('features/jwt/verify'),
    'await keys.candidates(header)',
    'header.jwk ? [header.jwk] : await keys.candidates(header)',
  ]),
  guard('A token cannot name a place to fetch from', inCore('features/jwt/refusals', 'names other places'), [
    core('features/jwt/verify'),
    'const known =',
    'if (header.jku) await fetch(header.jku); const known =',
  ]),
  guard(
    "Metadata must be the configured issuer's",
    inCore('features/jwt/bearer-jwt', 'are not fetched for the metadata'),
    [core('features/outside/discovery'), 'metadata.issuer === issuer', 'true'],
  ),
  guard('Unknown key ids cause few fetches', inCore('features/jwt/bearer-jwt', 'few for unknown ids'), [
    core('features/outside/remote'),
    'this.get(RELOAD_AFTER_MS)',
    'this.get(0)',
  ]),

  guard('Each attempt to log in has its own state', inCore('features/oidc/oidc', 'two tabs'), [
    core('features/outside/attempts'),
    '.slice(0, 1 - MAX_OPEN)',
    '',
  ]),
  guard('An answer with no state fails', inCore('features/oidc/oidc', 'from the browser is refused'), [
    core('features/oidc/provider-login'),
    "answer.get('state')",
    "answer.get('state') ?? (answer.set('state', /-([\\w-]{31})=/.exec(exchange.request.headers.get('cookie'))[1]), answer.get('state'))",
  ]),
  guard(
    'An ID token with no nonce, or another, fails',
    inCore('features/oidc/oidc', 'in the ID token is refused'),
    [core('features/oidc/protocols'), 'claims.nonce !== nonce', 'false'],
    [core('features/oidc/protocols'), 'expectedNonce: nonce', 'expectedNonce: claims.nonce'],
  ),
  guard('A code is bound to its attempt by PKCE', inCore('features/oidc/oidc', 'from the browser is refused'), [
    core('features/outside/attempts'),
    'verifier: randomId(32)',
    "verifier: 'v'.repeat(43)",
  ]),
  guard(
    'An outside user is named by the subject, not by the email',
    inCore('features/oidc/oidc', 'comes back to the page as its user'),
    [core('features/outside/mapping'), 'namePrefix + identity.subject', "namePrefix + identity.claims['email']"],
  ),
  guard(
    "An outside user's name tells the provider",
    inCore('features/oidc/oidc', 'comes back to the page as its user'),
    [core('features/oidc/provider-login'), '`${key}:`', "''"],
  ),
  guard(
    "Two issuers' subjects of one name are two users",
    inCore('features/jwt/bearer-jwt', 'its own keys and its own names'),
    [core('features/jwt/bearer-jwt'), '`${one.issuer}#`', "''"],
  ),

  guard('No provider is asked about an empty password', inTest('logins', 'an empty password'), [
    core('authentication/provider'),
    "&& value !== ''",
    '',
  ]),
  guard(
    'No bind is made with an empty password',
    inAdapters('ldap/server', 'no password is sent if it is empty'),
    [adapters('ldap/syntax'), "text !== '' &&", ''],
    [adapters('ldap/server'), '!dn || !password', '!dn'],
  ),
  guard('A name stays one value in a filter', inAdapters('ldap/ldif', 'any name stays one value'), [
    adapters('ldap/syntax'),
    '/[*()\\\\\\0]/g',
    '/[\\\\\\0]/g',
  ]),
  guard('A name stays one value in a DN', inAdapters('ldap/ldif', 'any name stays one value'), [
    adapters('ldap/syntax'),
    '["+,;<=>\\\\\\0]',
    '[*()\\\\\\0]',
  ]),

  guard(
    "An escaped comma in a certificate's subject is no separator",
    inCore('features/asserted/subject-name', 'the subject'),
    [core('features/asserted/subject-name'), "value.replaceAll(',', COMMA)", 'value'],
  ),
  guard(
    'A CN inside another value of the subject is no name',
    inCore('features/asserted/subject-name', 'the subject'),
    [core('features/asserted/subject-name'), ".replaceAll('=', EQUALS)", ''],
  ),
  guard('Of several CNs, the first counts', inCore('features/asserted/subject-name', 'the subject'), [
    core('features/asserted/subject-name'),
    'text.join(',
    'text.reverse().join(',
  ]),
]
