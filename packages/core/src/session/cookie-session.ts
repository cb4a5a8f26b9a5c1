import type { Exchange } from '../chain/exchange.ts'
import { SESSION_KEYS } from '../chain/session.ts'
import { createSealer, type Sealer } from '../feature/sealer.ts'
import { type Awaitable, andThen } from '../support/awaitable.ts'
import { SecurityError } from '../support/errors.ts'
import { UNKNOWN_FORMAT } from '../support/formats.ts'
import { TokenCache } from '../support/token-cache.ts'
import type { Replacement, SessionBackend } from './backend.ts'
import { abridge, isImmutable, type Lifetime, readRecord, type SessionRecord, writeRecord } from './record.ts'
import type { Candidate, Presented, SessionCookies } from './session-cookies.ts'

/** Browsers' size limit for a cookie's name and value together. */
const MAX_COOKIE_BYTES = 4096

interface Opened {
  readonly text: string
  readonly stale: boolean
  /** The parsed text, if requests can share it. */
  readonly record: SessionRecord | undefined
}

interface SealedSession extends Candidate {
  readonly due?: boolean
}

/** Keeps session records in an encrypted cookie. */
export class CookieSessions {
  readonly #sealer: Sealer
  /** Caches decrypted cookies, as decrypting costs more than the rest of a request. Expiry is checked each time. */
  readonly #opened = new TokenCache<Opened>(2000)

  constructor(
    secrets: readonly string[],
    private readonly lifetime: Lifetime,
    readonly cookies: SessionCookies,
    private readonly reloadsUsers: boolean,
  ) {
    this.#sealer = createSealer(secrets, `session ${cookies.login.name}`)
  }

  read(exchange: Exchange, value: string): Awaitable<SealedSession> {
    const joined = this.cookies.join(exchange, value)
    const opened = this.#opened.get(joined ?? value)
    if (opened) return this.#sessionIn(exchange, value, opened)
    return andThen(this.#decrypt(value, joined), (decrypted) => this.#sessionIn(exchange, value, decrypted))
  }

  #sessionIn(exchange: Exchange, value: string, opened: Opened | undefined): SealedSession {
    const record = opened && (opened.record ?? readRecord(opened.text))
    // Another release wrote this cookie and may still read it, so the session is not reported as ended.
    if (record === UNKNOWN_FORMAT || (record?.abridged && !this.reloadsUsers)) return { value, found: 'nothing' }
    const now = exchange.now()
    if (!record || now >= this.lifetime.endOf(record)) return { value, found: 'stale' }
    const ended = this.cookies.ended(exchange)
    if (ended.length > 0 && relatedIds(record).some((id) => ended.includes(id))) return { value, found: 'nothing' }
    return { value, found: 'live', record, due: opened.stale || this.lifetime.needsTouch(record, now) }
  }

  backend(exchange: Exchange, { session }: Presented<SealedSession>): SessionBackend {
    return new CookieBackend(this, exchange, session?.record, session?.due ?? false)
  }

  async seal(exchange: Exchange, record: SessionRecord): Promise<string> {
    const text = writeRecord(record)
    const sealed = await this.#sealer.seal(text)
    const { login, visit } = this.cookies
    const size = (record.authentication ? login : visit).nameFor(exchange).length + sealed.length
    if (size <= MAX_COOKIE_BYTES) {
      if (record.authentication) this.cookies.clearParts(exchange)
      return sealed
    }
    const abridged = this.reloadsUsers && abridge(record)
    if (abridged) return this.seal(exchange, abridged)
    const split = record.authentication && (await this.#split(exchange, text))
    if (split) return split
    if (record.data[SESSION_KEYS.savedRequest]) {
      return this.seal(exchange, { ...record, data: { ...record.data, [SESSION_KEYS.savedRequest]: undefined } })
    }
    throw new SecurityError(
      'session-too-large',
      `The session needs ${size} bytes, and browsers drop a cookie over ${MAX_COOKIE_BYTES}. Use storedSessions(), keep fewer fields on the user record, or replace many authorities by a few roles and a roleHierarchy`,
    )
  }

  /** Only a login at another site may take several cookies, since the application has no say in the size of its users. */
  async #split(exchange: Exchange, text: string): Promise<string | undefined> {
    const wasSplit = this.cookies.join(exchange, this.cookies.login.read(exchange) ?? '')
    if (!(wasSplit || exchange.provided.outsideLogins?.length) || !globalThis.CompressionStream) return undefined
    const deflated = await (await import('./large-login.ts')).deflateUser(text)
    return this.cookies.split(exchange, await this.#sealer.seal(deflated), MAX_COOKIE_BYTES)
  }

  async #openJoined(sealed: string) {
    const opened = sealed.length > 3 * MAX_COOKIE_BYTES ? undefined : await this.#sealer.open(sealed)
    return opened && { ...opened, text: await (await import('./large-login.ts')).inflateUser(opened.text) }
  }

  #decrypt(sealed: string, joined: string | undefined): Awaitable<Opened | undefined> {
    if (sealed.length > MAX_COOKIE_BYTES) return undefined
    return andThen(joined ? this.#openJoined(joined) : this.#sealer.open(sealed), (unsealed) => {
      const record = unsealed && readRecord(unsealed.text)
      if (!record) return undefined
      const { text, stale } = unsealed
      const opened = {
        text,
        stale,
        record: record !== UNKNOWN_FORMAT && isImmutable(record, text) ? record : undefined,
      }
      this.#opened.set(joined ?? sealed, opened)
      return opened
    })
  }
}

// The first release has no logout cookie. It ends a session, and those derived from it, by listing these ids.
function relatedIds({ id, root, data }: SessionRecord): string[] {
  return [id, `root-${root ?? id}`, (data[SESSION_KEYS.device] as string | undefined) ?? id]
}

class CookieBackend implements SessionBackend {
  constructor(
    private readonly sessions: CookieSessions,
    private readonly exchange: Exchange,
    public record: SessionRecord | undefined,
    readonly due: boolean,
  ) {}

  get id(): string | undefined {
    return this.record?.id
  }

  async replace(record: SessionRecord, details: Replacement = {}): Promise<void> {
    const { cookies } = this.sessions
    const sealed = await this.sessions.seal(this.exchange, record)
    if (record.root && record.authentication) cookies.login.write(this.exchange, sealed)
    else if (record.authentication) cookies.writeLogin(this.exchange, sealed, details)
    else cookies.writeVisit(this.exchange, sealed)
    // After a switch of user the earlier cookie belongs to the same person, so it need not be invalidated.
    if (!record.root) this.expire()
    this.record = record
  }

  async update(change: (current: SessionRecord) => SessionRecord): Promise<boolean> {
    const { login, visit } = this.sessions.cookies
    const record = change(this.record as SessionRecord)
    const cookie = record.authentication ? login : visit
    cookie.write(this.exchange, await this.sessions.seal(this.exchange, record))
    this.record = record
    return true
  }

  logout(remainder: SessionRecord | undefined): Awaitable<void> {
    if (this.record?.authentication) this.sessions.cookies.markEnded(this.exchange, relatedIds(this.record))
    this.record = undefined
    this.sessions.cookies.clear(this.exchange)
    return remainder && this.replace(remainder)
  }

  expire(): void {
    if (this.record?.authentication) this.sessions.cookies.markEnded(this.exchange, [this.record.id])
    this.record = undefined
  }

  undoLogin(): void {
    this.record = undefined
  }
}
