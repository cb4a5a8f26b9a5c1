import type { UserRecord } from '../../authentication/users.ts'
import type { Awaitable } from '../../support/awaitable.ts'
import type { UnknownFormat } from '../../support/formats.ts'

/** What a token is issued for. */
export interface Grant {
  readonly username: string
  /** Of the stored password, so that a change of password ends the token. */
  readonly stamp: string
  /** See `Forgotten`. */
  readonly generation: string | undefined
}

/** What a cookie says, before the user's record has been asked. */
export interface Claim {
  /** Names the token, and is no secret. */
  readonly id: string
  readonly username: string
  readonly generation?: string | undefined
  /** The series is right and the token is not: someone else has used this cookie. */
  readonly stolen?: boolean
  /** Anyone could have written it: only `fits` can tell. */
  readonly unverified?: boolean
  /** Names the record that it was issued for. Spring's tokens have none. */
  readonly stamp?: string | undefined
  fits?(user: UserRecord): Awaitable<boolean>
  /** Called after the login. Gives the cookie's next value, if it has one. */
  renew?(stamp: string): Promise<string | undefined>
}

export interface Tokens {
  issue(grant: Grant): Promise<{ readonly id: string; readonly cookie: string }>
  /** `undefined` for a cookie that is forged, damaged, unknown or expired. */
  read(cookie: string): Promise<Claim | UnknownFormat | undefined>
  /** Only tokens that are stored can be removed. */
  remove?(id: string): Awaitable<void>
}
