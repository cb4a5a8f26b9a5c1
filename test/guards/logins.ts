import { adapters, behaviour, core, guard, inCore, inTest } from './guard.ts'

export const LOGINS = [
  guard(
    'An unknown user costs the hashes that a known one does',
    inCore('authentication/passwords/decoys', 'every refusal checks one hash'),
    [core('authentication/password-provider'), 'await decoys.spend(', 'if (user) await decoys.spend('],
  ),
  guard(
    'A barred user costs the hashes that a mistaken one does',
    inCore('authentication/passwords/decoys', 'every refusal checks one hash'),
    [
      core('authentication/password-provider'),
      'if (user && (await opens(user)))',
      'if (user && accountProblem(user)) throw new AuthenticationError(); if (user && (await opens(user)))',
    ],
  ),
  guard("A form's refusals are all alike", inCore('features/form-login/form-login', 'are answered alike'), [
    core('features/form-login/attempt'),
    'redirect(settings.failureUrl)',
    "redirect(settings.failureUrl + error['reason'])",
  ]),
  guard("Basic's refusals are all alike", inTest('logins', 'mistaken users alike'), [
    core('features/http-basic'),
    "'The user name or password is wrong'",
    'error.reason',
  ]),

  guard(
    'A comparison of secrets does not stop at the first difference',
    inTest('constant-time', 'reads as many bytes'),
    [core('support/bytes'), 'index < given.length', 'index < given.length && !difference'],
  ),
  guard('A plain password is compared in constant time', inTest('constant-time', 'compares a password'), [
    core('authentication/passwords/plain-text'),
    'secretsEqual(',
    'Object.is(',
  ]),
  guard('A digest is compared in constant time', inTest('constant-time', 'compares a password'), [
    core('authentication/passwords/digest'),
    'secretsEqual(',
    'Object.is(',
  ]),
  guard('An LDAP hash is compared in constant time', inTest('constant-time', 'compares a password'), [
    core('authentication/passwords/ldap-sha'),
    'secretsEqual(',
    'Object.is(',
  ]),
  guard('A PBKDF2 key is compared in constant time', inTest('constant-time', 'compares a password'), [
    core('authentication/passwords/salt-then-key'),
    'secretsEqual(',
    'Object.is(',
  ]),
  guard('An argon2 or scrypt key is compared in constant time', inTest('constant-time', 'compares a password'), [
    core('authentication/passwords/memory-hard-encoder'),
    'secretsEqual(',
    'Object.is(',
  ]),
  guard('A bare CSRF token is compared in constant time', inTest('constant-time', 'a CSRF token'), [
    core('features/csrf-tokens/mask'),
    'secretsEqual(utf8(sent), secret)',
    'sent === token',
  ]),
  guard('A masked CSRF token is compared in constant time', inTest('constant-time', 'a CSRF token'), [
    core('features/csrf-tokens/mask'),
    '&& secretsEqual(',
    '&& !Buffer.compare(',
  ]),
  guard('A header that a rule names is compared in constant time', inTest('constant-time', "a header's value"), [
    core('matching/matchers'),
    'secretsEqual(',
    '!Buffer.compare(',
  ]),
  guard("A proxy's secret is compared in constant time", inTest('constant-time', "a proxy's secret"), [
    core('features/asserted/trust'),
    'secretsEqual(',
    '!Buffer.compare(',
  ]),
  guard('A remember-me token is compared in constant time', inTest('constant-time', 'a remember-me token'), [
    core('features/remember-me/persistent'),
    'secretsEqual(',
    '!Buffer.compare(',
  ]),
  guard(
    "The signature of Spring's cookie is compared in constant time",
    inTest('constant-time', 'a remember-me token'),
    [core('features/remember-me/spring'), 'secretsEqual(', '!Buffer.compare('],
  ),
  guard('Each purpose has its own key', inTest('logins', 'sealed for one purpose'), [
    core('session/sealer'),
    '`fetchward ${purpose}`',
    "'fetchward'",
  ]),
  guard('WebCrypto derives a key from the purpose', inTest('logins', 'sealed for one purpose'), [
    core('support/web-crypto'),
    'utf8(info)',
    "utf8('')",
  ]),
  guard('Node derives a key from the purpose', inTest('logins', 'sealed for one purpose'), [
    adapters('platform/crypto-node'),
    "'', info, 32",
    "'', '', 32",
  ]),
  guard(
    'A session cookie is nothing under another name',
    inCore('session/cookie-session', "does not pass under another's name"),
    [core('session/cookie-session'), '`session ${this.#cookie.name}`', "'session'"],
  ),

  guard('Basic credentials are UTF-8', behaviour('Basic checks UTF-8'), [
    core('features/http-basic'),
    'fromUtf8(bytes)',
    'String.fromCharCode(...bytes)',
  ]),
  guard('A Basic password may hold a colon', inCore('features/http-basic', 'logs in, with no cookie'), [
    core('features/http-basic'),
    ".indexOf(':')",
    ".lastIndexOf(':')",
  ]),
  guard('Basic may be spelt in any case', inCore('features/http-basic', 'logs in, with no cookie'), [
    core('features/http-basic'),
    '/^basic(?: |$)/i',
    '/^Basic(?: |$)/',
  ]),
  guard('Bearer may be spelt in any case', inTest('logins', 'the scheme may be spelt'), [
    core('features/jwt/bearer'),
    '/^bearer(?: |$)/i',
    '/^Bearer(?: |$)/',
  ]),

  guard('bcrypt hashes no password that it would cut', inCore('authentication/passwords/bcrypt', 'up to 72 bytes'), [
    core('authentication/passwords/bcrypt'),
    'utf8(password).length',
    'password.length',
  ]),
  guard('An old bcrypt hash of a long password still opens', behaviour('Basic checks UTF-8'), [
    core('authentication/passwords/bcrypt'),
    '(password, stored) =>',
    '(password, stored) => utf8(password).length <= MAX_BYTES &&',
  ]),

  guard(
    'PBKDF2 does every iteration where WebCrypto will not',
    inCore('authentication/passwords/encoders', 'caps PBKDF2'),
    [core('authentication/passwords/pbkdf2'), 'c: iterations', 'c: Math.min(iterations, 100_000)'],
  ),

  guard('Only a GET is saved to return to', inCore('features/form-login/form-login', 'is never '), [
    core('chain/running-exchange'),
    "method !== 'GET'",
    'false',
  ]),
  guard('The icon is not saved to return to', inCore('features/form-login/form-login', 'is never '), [
    core('chain/running-exchange'),
    "path.endsWith('/favicon.ico')",
    'false',
  ]),
  guard('A prefetch is not saved to return to', inCore('features/form-login/form-login', 'is never '), [
    core('request/client-kind'),
    "!purpose?.includes('prefetch')",
    'true',
  ]),
  guard('A stylesheet or image is not saved to return to', inCore('features/form-login/form-login', 'is never '), [
    core('request/client-kind'),
    "/^(?:image\\/|text\\/css)/.test(accept)) return 'subresource'",
    "/^(?:image\\/|text\\/css)/.test(accept)) return 'navigation'",
  ]),
  guard('The saved page outlasts other requests', inCore('features/form-login/form-login', 'survives other requests'), [
    core('chain/authorization-filter'),
    'if (decision.granted)',
    'if (decision.granted) exchange.takeSavedRequest(); if (decision.granted)',
  ]),
  guard('The saved page outlasts a failed login', behaviour('a visitor logs in'), [
    core('features/form-login/attempt'),
    "level !== 'anonymous'",
    'true',
  ]),
  guard(
    'The saved page outlasts the change of session',
    inCore('features/sessions/sessions', 'the saved URL survives'),
    [core('session/open-session'), '[SAVED_REQUEST, DEVICE]', '[DEVICE]'],
  ),

  guard('The answer to a login brings the next CSRF token', behaviour('need the token and renew it'), [
    core('features/csrf-tokens/index'),
    'if (staysOnPage(exchange))',
    'if (staysOnPage(exchange) && !user)',
  ]),
  guard('The answer to a logout brings the next CSRF token', behaviour('need the token and renew it'), [
    core('features/csrf-tokens/index'),
    'if (staysOnPage(exchange))',
    'if (staysOnPage(exchange) && user)',
  ]),

  guard('No content type escapes the cross-site check', inCore('features/csrf', 'the content type does not'), [
    core('features/csrf'),
    'isHarmless(request) ||',
    "isHarmless(request) || request.headers.get('content-type')?.includes('json') ||",
  ]),
  guard('Another site cannot log a user in', behaviour('cross-site requests are refused'), [
    core('features/csrf'),
    'isHarmless(request) ||',
    "isHarmless(request) || request.path === '/login' ||",
  ]),
  guard('Another site cannot log a user out', behaviour('cross-site requests are refused'), [
    core('features/csrf'),
    'isHarmless(request) ||',
    "isHarmless(request) || request.path === '/logout' ||",
  ]),
  guard('Login and logout need the CSRF token', behaviour('need the token and renew it'), [
    core('features/csrf-tokens/index'),
    "after: 'csrf'",
    "before: 'authorization'",
  ]),

  guard("A stale cookie is a visitor's on an open page", behaviour('a forged cookie is a visitor'), [
    core('features/sessions/shared'),
    ': [loading],',
    ": [loading, invalidSessionFilter('/login')],",
  ]),
  guard(
    'A stale cookie goes to the invalid-session URL',
    inCore('features/sessions/sessions', 'the invalid-session URL'),
    [core('features/sessions/shared'), "!== 'stale'", "!== 'never'"],
  ),
  guard('A bad token gets 401 on an open page', inCore('features/jwt/bearer-jwt', 'on an open page too'), [
    core('features/jwt/bearer'),
    'if (ignoreInvalid)',
    'if (true)',
  ]),
  guard('A bad token can be ignored', inCore('features/jwt/bearer-jwt', 'ignoreInvalid makes'), [
    core('features/jwt/bearer'),
    'if (ignoreInvalid)',
    'if (false)',
  ]),

  guard(
    'A throttled guess reaches no provider, and so no hash or bind',
    inCore('features/login-throttle/login-throttle', 'before any hash'),
    [
      core('features/login-throttle/throttle'),
      'await this.#enter(buckets, guess)',
      'await this.#enter(buckets, password).catch((e) => proceed().finally(() => Promise.reject(e)))',
    ],
  ),
  guard('A burst of guesses is throttled', behaviour('a burst of guesses'), [
    core('features/login-throttle/throttle'),
    'this.inFlight.others(key, guess)',
    '0',
  ]),
  guard(
    'A stranger cannot lock a user out of a known address',
    inCore('features/login-throttle/login-throttle', 'out of an address'),
    [core('features/login-throttle/throttle'), 'known && pair)', 'undefined)'],
  ),
  guard('A stranger cannot lock a user out of a known browser', behaviour('a browser that has logged in'), [
    core('features/login-throttle/throttle'),
    'if (!mark)',
    'if (true)',
  ]),
  guard(
    'A known browser needs no address',
    inCore('features/login-throttle/known-browsers', 'where no address is known'),
    [core('features/login-throttle/throttle'), 'if (!mark)', 'if (true)'],
  ),
  guard(
    'A browser is known for its own user alone',
    inCore('features/login-throttle/known-browsers', 'count for nothing'),
    [core('features/login-throttle/known-browsers'), 'mark.typed === typed', 'true'],
  ),
  guard(
    'Many known browsers do not give many more tries',
    inCore('features/login-throttle/known-browsers', 'hoarded cookies'),
    [core('features/login-throttle/throttle'), 'max && max * BROWSERS', 'false'],
  ),
  guard(
    'A guess that ends in a fault is no free guess',
    inCore('features/login-throttle/login-throttle', 'end in a fault'),
    [core('features/login-throttle/throttle'), 'this.#countFault(bucket, guess)', 'null'],
  ),
  guard(
    "A namesake's login earns no tries",
    inCore('features/login-throttle/known-browsers', 'on a chain with other users'),
    [core('features/login-throttle/marks'), 'realm === 0', 'true'],
  ),
  guard('A lock ends with its window', inCore('features/login-throttle/login-throttle', 'for 15 minutes'), [
    core('features/login-throttle/index'),
    '15 * 60_000',
    '15 * 60_000_000',
  ]),
]
