import { digest } from '../support/digest.ts'
import type { UserAuthentication } from './authentication.ts'

/** Ties an authentication to the user record that it came from. */
export interface AccountLink {
  /** Changes with the stored password. */
  readonly stamp: string
  /** The login's authorities are not the record's. They stay, for as long as the record's have this hash. */
  readonly pinned?: string | undefined
  /** The principal's fields that the record lacks, which stay too. */
  readonly extra?: readonly string[] | undefined
}

// Not enumerable, so that it reaches no log, event or JSON answer.
const LINK = Symbol('account link')

/** The stored password that a password login was checked against, until it has been stamped. */
export const storedPasswords = new WeakMap<object, string | null | undefined>()

export function linkOf(authentication: UserAuthentication): AccountLink | undefined {
  return (authentication as { [LINK]?: AccountLink })[LINK]
}

/** Links an object that has just been made, and freezes it. */
export function linked(fresh: UserAuthentication, link: AccountLink | undefined): UserAuthentication {
  return Object.freeze(link ? Object.defineProperty(fresh, LINK, { value: link }) : fresh)
}

export async function stampOf(user: { username: string; password?: string | null | undefined }): Promise<string> {
  return (await digest(user.username, user.password)).slice(0, 22)
}
