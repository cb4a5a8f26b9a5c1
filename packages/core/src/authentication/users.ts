import type { Awaitable } from '../support/awaitable.ts'
import { ConfigurationError } from '../support/errors.ts'
import { aBoolean, aText, isRecord, listOf, must } from '../support/options.ts'
import type { Principal, User } from './authentication.ts'
import type { FailureReason } from './failure.ts'

/** A user as it is stored. Any further fields reach the principal. */
export interface UserRecord extends User {
  /** The stored form, such as `{bcrypt}$2b$10$…`. A user with none cannot log in by password. */
  readonly password?: string | null | undefined
  readonly disabled?: boolean | undefined
  readonly locked?: boolean | undefined
  readonly accountExpired?: boolean | undefined
  readonly passwordExpired?: boolean | undefined
}

/** The principal that a kind of user record becomes. */
export type PrincipalOf<U extends UserRecord> = Omit<U, 'password'> & Principal

/** Where users come from. */
export interface UserService<U extends UserRecord = UserRecord> {
  findByUsername(username: string): Awaitable<U | null | undefined>
  /**
   * Stores a new hash of the same password, at a login that found the old one out of date. Write only where the
   * stored value is still `user.password`, so that a change of password in between is not undone.
   */
  updatePassword?(user: U, hash: string): Awaitable<unknown>
  /** Present where `findByUsername` may give a stale record, as with `cachedUsers`. */
  readonly cache?: {
    /** The cached record, with no look-up. */
    peek(username: string): U | undefined
    /** Looks the user up afresh, and caches the answer. */
    reload(username: string): Awaitable<U | null | undefined>
  }
  /** All users, where they are known at start-up, so that their passwords' formats can be checked then. */
  readonly records?: readonly U[]
}

const FLAGS = ['disabled', 'locked', 'accountExpired', 'passwordExpired', 'enabled'] as const

// Databases without booleans give 1. Anything else, such as the truthy 'false' or 'N', bars the user.
const ENABLED: readonly unknown[] = [true, 1, 1n]

/** Why this account may not be used, whatever its password. */
export function accountProblem(user: UserRecord): FailureReason | undefined {
  if (user.locked) return 'locked'
  // Spring's tables call the flag `enabled`. Taking it for a mere extra field would let a barred user in.
  const { enabled = true } = user as { enabled?: unknown }
  if (user.disabled || !ENABLED.includes(enabled)) return 'disabled'
  return user.accountExpired ? 'account-expired' : undefined
}

/**
 * A fixed list of users. Names ignore case.
 *
 * @example
 * inMemoryUsers([{ username: 'ada', password: '{noop}demo', authorities: ['ROLE_ADMIN'], team: 'ops' }])
 */
export function inMemoryUsers<U extends UserRecord>(users: readonly U[]): UserService<U> {
  listOf(checkUser)(users, 'inMemoryUsers')
  const taken = new Set<string>()
  for (const [index, user] of users.entries()) {
    const key = user.username.toLowerCase()
    if (taken.has(key)) {
      throw new ConfigurationError(`inMemoryUsers[${index}].username`, `'${user.username}' is taken; names ignore case`)
    }
    taken.add(key)
  }
  return fixedUsers(users.map((user) => ({ ...user })))
}

/** A service over records that have been checked, and whose names differ in more than case. */
export function fixedUsers<U extends UserRecord>(records: readonly U[]): UserService<U> & { records: readonly U[] } {
  const byName = new Map(records.map((user) => [user.username.toLowerCase(), user]))
  return { records, findByUsername: (username) => byName.get(username.toLowerCase()) }
}

function checkUser(value: unknown, option: string): void {
  must('an object with a username', isRecord)(value, option)
  const user = value as Record<string, unknown>
  aText(user.username, `${option}.username`)
  if (user.password != null) aText(user.password, `${option}.password`)
  if (user.authorities !== undefined) listOf(aText)(user.authorities, `${option}.authorities`)
  for (const flag of FLAGS) if (user[flag] !== undefined) aBoolean(user[flag], `${option}.${flag}`)
}
