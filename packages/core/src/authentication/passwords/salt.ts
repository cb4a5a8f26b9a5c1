import { withoutWaiting } from '../../support/awaitable.ts'
import { ConfigurationError, invalidResult } from '../../support/errors.ts'
import { must } from '../../support/options.ts'
import type { UserRecord } from '../users.ts'

/** A salt kept apart from the hash: one for everybody, or a function of the user's record. Empty means none. */
export type SaltSource<U extends UserRecord = UserRecord> =
  string | ((user: U) => string | number | bigint | null | undefined)

export const aSaltSource = must(
  'a string, or a function of the user',
  (value) => typeof value === 'string' || typeof value === 'function',
)

/** What follows the password: the salt in braces, or nothing. */
export function saltSuffix<U extends UserRecord>(source: SaltSource<U> | undefined, user?: UserRecord): string {
  if (typeof source === 'function' && !user) {
    throw new ConfigurationError('salt', "is a function of the user, so pass the user's record to hash() and verify()")
  }
  const salt =
    (typeof source === 'function' ? withoutWaiting(source(user as U), 'The salt function must not wait') : source) ?? ''
  if (!['string', 'number', 'bigint'].includes(typeof salt)) {
    throw invalidResult('The salt function', 'a string or a number')
  }
  return salt === '' ? '' : `{${salt}}`
}
