import { ownerOf } from '../../authentication/authentication.ts'
import type { Entry, Store } from '../../store/store.ts'
import { type Awaitable, andThen } from '../../support/awaitable.ts'
import { randomId } from '../../support/bytes.ts'
import { digest } from '../../support/digest.ts'
import { UNKNOWN_FORMAT, type UnknownFormat } from '../../support/formats.ts'
import { type Lifetime, readRecord, type SessionRecord, writeRecord } from '../record.ts'

/** What stands in a session's place for a while, so that requests under way learn what became of it. */
export type Ending = 'displaced' | 'replaced' | 'revoked'

/** What a store has under a session's id. */
export type Stored = SessionRecord | Ending | UnknownFormat | undefined

/** How long a request, or a login, is taken to be under way. */
export const UNDER_WAY_MS = 10_000

const ENDED = 'v1 ended '

/** Tokens start with `u` if a login issued them, else `v`. */
export const TOKEN_FORM = /^[uv][\w-]{43}$/

/** Session records in a store. A session's id is a hash of its cookie's token, so the store holds no token. */
export class SessionTable {
  constructor(
    readonly store: Store,
    readonly cookieName: string,
    readonly lifetime: Lifetime,
  ) {}

  newToken({ authentication }: SessionRecord): string {
    return (authentication ? 'u' : 'v') + randomId(32)
  }

  async idOf(token: string): Promise<string> {
    return token.charAt(0) + (await digest(this.cookieName, token))
  }

  /** Anyone can start a visitor's session, so a bounded store must be able to tell them from users'. */
  keyOf(id: string): string {
    return `${id.startsWith('u') ? 'session' : 'visit'}:${id.slice(1)}`
  }

  read(id: string, now: number): Awaitable<Stored> {
    return andThen(this.store.get(this.keyOf(id)), (text) => this.parse(text, now))
  }

  parse(text: string | undefined, now: number): Stored {
    if (text?.startsWith(ENDED)) return text.slice(ENDED.length) as Ending
    const record = text === undefined ? undefined : readRecord(text)
    if (record === UNKNOWN_FORMAT) return record
    return record && now < this.lifetime.endOf(record) ? record : undefined
  }

  entryFor(record: SessionRecord, now: number): Entry {
    return { value: writeRecord(record), ttlMs: this.lifetime.endOf(record) - now }
  }

  end(id: string, ending: Ending): Awaitable<void> {
    // A displaced user is told so for as long as the session would have waited for them.
    const ttlMs = ending === 'displaced' ? this.lifetime.idleMs : UNDER_WAY_MS
    return this.store.set(this.keyOf(id), ENDED + ending, ttlMs)
  }
}

/** Whose session it counts as. */
export function holderOf(record: Stored): string | undefined {
  return typeof record === 'object' && record.authentication ? ownerOf(record.authentication).name : undefined
}
