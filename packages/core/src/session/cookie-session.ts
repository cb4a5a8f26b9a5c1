import type { UserAuthentication } from '../authentication/authentication.ts'
import type { Exchange } from '../chain/exchange.ts'
import type { Session } from '../chain/session.ts'
import { type Awaitable, andThen } from '../support/awaitable.ts'
import { BoundedMap } from '../support/bounded-map.ts'
import { SecurityError } from '../support/errors.ts'
import { NamedCookie, type NamedCookieOptions } from './named-cookie.ts'
import { type Lifetime, newRecord, readRecord, type SessionRecord, writeRecord } from './record.ts'
import { createSealer, type Sealer } from './sealer.ts'

/** What browsers keep of a cookie's name and value. */
const MAX_COOKIE_BYTES = 4096
const REMEMBERED_ENDINGS = 4

type Opened = NonNullable<Awaited<ReturnType<Sealer['open']>>>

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
  readonly #opened = new BoundedMap<Opened>(2000)

  constructor(
    secrets: readonly string[],
    readonly lifetime: Lifetime,
    options: NamedCookieOptions | undefined,
  ) {
    this.#cookie = new NamedCookie('fetchward', options)
    this.#endings = new NamedCookie('fetchward', options, '.ended')
    this.#sealer = createSealer(secrets, `session ${this.#cookie.name}`)
  }

  open(exchange: Exchange): Awaitable<Session> {
    const sealed = this.#cookie.read(exchange)
    if (!sealed) return new CookieSession(this, exchange, undefined, false)
    return andThen(this.#opened.get(sealed) ?? this.#decrypt(sealed), (opened) => {
      const record = opened && readRecord(opened.text)
      const now = exchange.now()
      if (record && now < this.lifetime.endOf(record) && !this.#ended(exchange).includes(record.id)) {
        return new CookieSession(this, exchange, record, opened.stale || this.lifetime.needsTouch(record, now))
      }
      this.#cookie.clear(exchange)
      return new CookieSession(this, exchange, undefined, false)
    })
  }

  async write(exchange: Exchange, record: SessionRecord): Promise<void> {
    const sealed = await this.#sealer.seal(writeRecord(record))
    const size = this.#cookie.nameFor(exchange).length + sealed.length
    if (size > MAX_COOKIE_BYTES) {
      throw new SecurityError(
        'session-too-large',
        `The session needs ${size} bytes, and browsers drop a cookie over ${MAX_COOKIE_BYTES}. Keep fewer fields on the user record, or replace many authorities by a few roles and a roleHierarchy`,
      )
    }
    this.#cookie.write(exchange, sealed)
  }

  clear(exchange: Exchange): void {
    this.#cookie.clear(exchange)
  }

  markEnded(exchange: Exchange, { id }: SessionRecord): void {
    const ids = [id, ...this.#ended(exchange)].slice(0, REMEMBERED_ENDINGS)
    // A re-issued cookie dates from before now, so it is dead by itself after this long.
    this.#endings.write(exchange, ids.join('.'), this.lifetime.idleMs)
  }

  #ended(exchange: Exchange): string[] {
    return this.#endings.read(exchange)?.match(/[\w-]{22}/g) ?? []
  }

  async #decrypt(sealed: string): Promise<Opened | undefined> {
    const opened = sealed.length > MAX_COOKIE_BYTES ? undefined : await this.#sealer.open(sealed)
    if (opened) this.#opened.set(sealed, opened)
    return opened
  }
}

class CookieSession implements Session {
  readonly #openedAt: number

  constructor(
    private readonly cookie: SessionCookie,
    private readonly exchange: Exchange,
    private record: SessionRecord | undefined,
    private changed: boolean,
  ) {
    this.#openedAt = exchange.now()
  }

  get authentication(): UserAuthentication | undefined {
    return this.record?.authentication
  }

  get(key: string): unknown {
    return this.record && Object.hasOwn(this.record.data, key) ? this.record.data[key] : undefined
  }

  set(key: string, value: unknown): void {
    if (typeof value !== 'object' && value === this.get(key)) return
    const record = this.record ?? newRecord(this.#openedAt)
    this.record = { ...record, data: { ...record.data, [key]: value } }
    this.changed = true
  }

  async login(authentication: UserAuthentication): Promise<void> {
    const before = this.record
    const sameOwner = !before?.authentication || before.authentication.name === authentication.name
    const record = newRecord(this.exchange.now(), authentication, sameOwner ? before?.data : undefined)
    await this.cookie.write(this.exchange, record)
    if (before?.authentication) this.cookie.markEnded(this.exchange, before)
    this.record = record
    this.changed = false
  }

  logout({ keepSession }: { keepSession: boolean }): Awaitable<void> {
    const before = this.record
    if (before?.authentication) this.cookie.markEnded(this.exchange, before)
    this.cookie.clear(this.exchange)
    this.record = keepSession && before ? newRecord(this.exchange.now(), undefined, before.data) : undefined
    this.changed = true
    return this.save()
  }

  save(): Awaitable<void> {
    if (!this.changed || !this.record) return undefined
    this.changed = false
    return this.cookie.write(this.exchange, { ...this.record, seenAt: this.#openedAt })
  }
}
