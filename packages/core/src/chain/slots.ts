/** The places in a chain, in the order in which they run. */
export const SLOTS = [
  'firewall',
  'channel',
  'headers',
  'cors',
  'context',
  'concurrent-session',
  'csrf',
  'logout',
  'x509',
  'pre-auth',
  'cas',
  'oidc',
  'form-login',
  'bearer',
  'basic',
  'remember-me',
  'anonymous',
  'session-management',
  'authorization',
  'switch-user',
] as const

/** A named place in a chain. */
export type Slot = (typeof SLOTS)[number]
