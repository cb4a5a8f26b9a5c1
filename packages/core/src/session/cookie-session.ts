import type { Exchange } from '../chain/exchange.ts'
import { DEVICE, SAVED_REQUEST } from '../chain/session.ts'
import { type Awaitable, andThen } from '../support/awaitable.ts'
import { SecurityError } from '../support/errors.ts'
import { UNKNOWN_FORMAT } from '../support/formats.ts'
import { TokenCache } from '../support/token-cache.ts'
import type { Found, Keeper } from './keeper.ts'
import { NamedCookie, type NamedCookieOptions } from './named-cookie.ts'
import { isImmutable, type Lifetime, readRecord, type SessionRecord, writeRecord } from './record.ts'
import { createSealer, type Sealer } from './sealer.ts'

/** What browsers keep of a cookie's name and value. */
const MAX_COOKIE_BYTES = 4096
const REMEMBERED_ENDINGS = 8

interface Opened {
  readonly text: string
  readonly stale: boolean
  /** The parsed text, if requests can share it. */
  readonly record: SessionRecord | undefined
}

/** Keeps session records in an encrypted cookie. */
export class SessionCookie {
  readonly #cookie: NamedCookie
  /**
   * Lists the sessions that this browser has ended. A slow request may still re-issue the cookie of one after
   * logout; this keeps it dead.
   */
  readonly #endings: NamedCookie
  readonly #sealer: Sealer
  /** Decrypting costs more than all the rest of a request. Expiry is still checked each time. */
  readonly #opened = new TokenCache<Opened>(2000)

  constructor(
    secrets: readonly string[],
    readonly lifetime: Lifetime,
    options: NamedCookieOptions | undefined,
  ) {
    this.#cookie = new NamedCookie('fetchward', options)
    this.#endings = new NamedCookie('fetchward', options, '.ended')
    this.#sealer = createSealer(secrets, `session ${this.#cookie.name}`)
  }

  open(exchange: Exchange): Awaitable<Keeper> {
    const sealed = this.#cookie.read(exchange)
    if (sealed === undefined) return new CookieKeeper(this, exchange, 'nothing')
    return andThen(this.#opened.get(sealed) ?? this.#decrypt(sealed), (opened) => {
      const record = opened && (opened.record ?? readRecord(opened.text))
      // The release that wrote it may yet read it, so the cookie is not cleared.
      if (record === UNKNOWN_FORMAT) return new CookieKeeper(this, exchange, 'nothing')
      const now = exchange.now()
      if (record && now < this.lifetime.endOf(record) && !this.#hasEnded(exchange, record)) {
        return new CookieKeeper(this, exchange, 'live', record, opened.stale || this.lifetime.needsTouch(record, now))
      }
      return new CookieKeeper(this, exchange, 'stale')
    })
  }

  async write(exchange: Exchange, record: SessionRecord): Promise<void> {
    const sealed = await this.#sealer.seal(writeRecord(record))
    const size = this.#cookie.nameFor(exchange).length + sealed.length
    if (size > MAX_COOKIE_BYTES) {
      if (record.data[SAVED_REQUEST]) {
        return this.write(exchange, { ...record, data: { ...record.data, [SAVED_REQUEST]: undefined } })
      }
      throw new SecurityError(
        'session-too-large',
        `The session needs ${size} bytes, and browsers drop a cookie over ${MAX_COOKIE_BYTES}. Use storedSessions(), keep fewer fields on the user record, or replace many authorities by a few roles and a roleHierarchy`,
      )
    }
    this.#cookie.write(exchange, sealed)
  }

  clear(exchange: Exchange): void {
    this.#cookie.clear(exchange)
  }

  markEnded(exchange: Exchange, ended: readonly string[]): void {
    const ids = [...new Set([...ended, ...this.#ended(exchange)])].slice(0, REMEMBERED_ENDINGS)
    // A re-issued cookie dates from before now, so it is dead by itself after this long.
    this.#endings.write(exchange, ids.join('.'), this.lifetime.idleMs)
  }

  #hasEnded(exchange: Exchange, record: SessionRecord): boolean {
    const ended = this.#ended(exchange)
    return ended.length > 0 && kinOf(record).some((id) => ended.includes(id))
  }

  #ended(exchange: Exchange): string[] {
    return this.#endings.read(exchange)?.match(/[\w-]{16,48}/g) ?? []
  }

  #decrypt(sealed: string): Awaitable<Opened | undefined> {
    return andThen(sealed.length > MAX_COOKIE_BYTES ? undefined : this.#sealer.open(sealed), (unsealed) => {
      const record = unsealed && readRecord(unsealed.text)
      if (!record) return undefined
      const { text, stale } = unsealed
      const opened = {
        text,
        stale,
        record: record !== UNKNOWN_FORMAT && isImmutable(record, text) ? record : undefined,
      }
      this.#opened.set(sealed, opened)
      return opened
    })
  }
}

/** What a logout ends with a session: slow requests may be making others by a switch, or from the remember-me token. */
function kinOf({ id, root, data }: SessionRecord): string[] {
  const device = data[DEVICE] as string | undefined
  return [id, `root-${root ?? id}`, device ?? id]
}

class CookieKeeper implements Keeper {
  constructor(
    private readonly cookie: SessionCookie,
    private readonly exchange: Exchange,
    readonly found: Found,
    public record: SessionRecord | undefined = undefined,
    readonly due = false,
  ) {}

  get id(): string | undefined {
    return this.record?.id
  }

  async replace(record: SessionRecord): Promise<void> {
    await this.cookie.write(this.exchange, record)
    // Not for a switch of user: a slow one would overwrite what a logout has noted since.
    if (this.record?.authentication && !record.root) this.cookie.markEnded(this.exchange, [this.record.id])
    this.record = record
  }

  async update(change: (current: SessionRecord) => SessionRecord): Promise<void> {
    if (!this.record) return
    const record = change(this.record)
    await this.cookie.write(this.exchange, record)
    this.record = record
  }

  end(remainder: SessionRecord | undefined): Awaitable<void> {
    if (this.record?.authentication) this.cookie.markEnded(this.exchange, kinOf(this.record))
    this.record = undefined
    this.clearCookie()
    return remainder && this.replace(remainder)
  }

  clearCookie(): void {
    this.cookie.clear(this.exchange)
  }
}
