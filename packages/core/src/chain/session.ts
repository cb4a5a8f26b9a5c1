import type { UserAuthentication } from '../authentication/authentication.ts'
import type { Awaitable } from '../support/awaitable.ts'

/** One request's hold on a session. A filter at the slot `context` gives one to `exchange.useSession`. */
export interface Session {
  readonly authentication: UserAuthentication | undefined
  get(key: string): unknown
  /** `undefined` removes the key. Kept at the next `save`. */
  set(key: string, value: unknown): void
  /** Keeps the user for later requests, under a new identity. If it throws, nobody was logged in. */
  login(authentication: UserAuthentication): Awaitable<void>
  /** Drops the user and, unless `keepSession`, all else. */
  logout(options: { readonly keepSession: boolean }): Awaitable<void>
  /** Writes what has changed, if anything has. Called when the filters are done. */
  save(): Awaitable<void>
}
