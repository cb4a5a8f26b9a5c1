import type { Awaitable } from '../support/awaitable.ts'
import type { SessionRecord } from './record.ts'

/**
 * What a request's cookie led to. `stale`: no session, or one that is over. `displaced`: one that the user's limit
 * ended. `replaced`: one that a login gave a new id while this request was on its way.
 */
export type Found = 'nothing' | 'live' | 'stale' | 'displaced' | 'replaced'

/** One request's access to the place where its session's record is kept: a cookie, or a store. */
export interface Keeper {
  readonly found: Found
  /** As it was found, or last written. */
  readonly record: SessionRecord | undefined
  readonly id: string | undefined
  /** Whether the record should be written even if the request changes nothing. */
  readonly due: boolean
  /** Keeps a record in place of the present one, as a login does. */
  replace(record: SessionRecord): Awaitable<void>
  /** Applies a change to the record as it is kept now, unless its login has ended in the meantime. */
  update(change: (current: SessionRecord) => SessionRecord): Awaitable<void>
  /** Ends the login, and keeps what remains of the record, if anything. */
  end(remainder: SessionRecord | undefined): Awaitable<void>
  clearCookie(): void
}
