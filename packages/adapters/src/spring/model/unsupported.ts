import { entryOf } from '../options.ts'

const GIVE_AN_ID = 'Supply a user service in options.beans under its id, and give it one if it has none'
const METHODS = 'method security is not imported. Guard those methods in code, then remove it'
const OWN_LOGIN = 'Replace it by a <custom-filter>, and supply a filter or feature for that in options.beans'

/** What to do about the elements and attributes that Spring has and the importer does not read. */
const ADVICE: Readonly<Record<string, string>> = {
  'jdbc-user-service': `users are not imported from a database. ${GIVE_AN_ID}; sqlUsers(db) from fetchward/sql makes one`,
  'data-source-ref':
    'tokens are not imported from a database. Write token-repository-ref, and supply { find, remove } for that in options.beans',
  'ldap-user-service': `users are not imported from LDAP. ${GIVE_AN_ID}`,
  'ldap-authentication-provider':
    'LDAP logins are not imported. Write <authentication-provider ref>, and supply a provider for that in options.beans',
  'global-method-security': METHODS,
  'method-security': METHODS,
  'method-security-metadata-source': METHODS,
  'intercept-methods': METHODS,
  'custom-after-invocation-provider': METHODS,
  x509: `client certificates are not imported. ${OWN_LOGIN}`,
  jee: `there is no container to log users in. ${OWN_LOGIN}`,
  'openid-login': `OpenID 2.0 is obsolete. ${OWN_LOGIN}`,
  'oauth2-login': `OAuth 2.0 logins are not imported. ${OWN_LOGIN}`,
  'oauth2-resource-server': `bearer tokens are not imported. ${OWN_LOGIN}`,
  'saml2-login': `SAML logins are not imported. ${OWN_LOGIN}`,
  'websocket-message-broker': 'rules apply to the handshake, and not to messages. Check those in code, then remove it',
  'password-management': 'redirect /.well-known/change-password in your application, then remove it',
  'session-controller-ref': 'write <concurrent-session-control> in <http>',
}

/** Completes a sentence about an element or attribute that nothing has read. */
export function whyUnsupported(name: string, space = 'security'): string {
  if (space !== 'security') {
    return `is in the namespace '${space}', where it is not supported; Spring Security's is http://www.springframework.org/schema/security`
  }
  const advice = entryOf(ADVICE, name)
  return advice
    ? `is not supported: ${advice}`
    : 'is unknown or not supported here; check its spelling and its place, or remove it'
}
