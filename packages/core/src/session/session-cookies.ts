import type { Exchange } from '../chain/exchange.ts'
import { LogoutCookie } from '../feature/logout-cookie.ts'
import { NamedCookie, type NamedCookieOptions } from '../feature/named-cookie.ts'
import { type Awaitable, allResults, andThen } from '../support/awaitable.ts'
import type { Found, Replacement } from './backend.ts'
import type { SessionRecord } from './record.ts'

export const DEFAULT_COOKIE = 'fetchward'

/** Overwrites an ended session's cookie if the cookie has a custom name, since a proxy may forward no other. */
const DISMISSED = 'none'
const MAX_ENDED = 8
/** Proxies limit a response's headers to as little as 4 kB. */
const MAX_COPY_LENGTH = 1024
/** Follows the number of further cookies, at the start of a login that is split. */
const SPLIT = '~'

/** The result of looking up one cookie value. Only a live session has a record. */
export interface Candidate {
  readonly value: string
  readonly found: Found
  readonly record?: SessionRecord | undefined
}

/** The result of looking up all of a request's session cookies. */
export interface Presented<C extends Candidate = Candidate> {
  readonly session: C | undefined
  /** For a visitor: how the browser's earlier session ended, unless the browser has already been told. */
  readonly found: Found
  readonly all: readonly C[]
}

/** Looks up the session for a cookie's value. */
export interface Reader<C extends Candidate> {
  read(exchange: Exchange, value: string): Awaitable<C>
}

const NONE: readonly never[] = []
const NO_SESSION: Presented<never> = { session: undefined, found: 'nothing', all: NONE }

/**
 * A session's cookies. Browsers apply responses in order of arrival, and a late response to an earlier request must not
 * undo a login. So only a login and its own session write the login cookie, only a logout clears it, and all other
 * state goes in cookies with other names.
 *
 * - `.visit` holds a visitor's session.
 * - `.logout` names the last logout. A login counts only if its request brought that name.
 * - `.latest` is a copy of a small login, which outlasts the late responses of an earlier session.
 * - `.ended` lists sessions that are over.
 * - `.slot` is the browser's slot under a limit.
 *
 * Two logins that overlap in one browser leave it with either, or with neither. A login by a request from another site,
 * which brings no cookies, counts even if its response arrives after a logout.
 */
export class SessionCookies {
  readonly login: NamedCookie
  /** For anonymous sessions. If the login cookie has a custom name, it is that cookie: a proxy may rely on it. */
  readonly visit: NamedCookie
  readonly logouts: LogoutCookie
  /** The rest of a login that is too large for one cookie. With two, a request stays within Node's 16 kB of headers. */
  readonly #parts: readonly NamedCookie[]
  /** A backup of the latest login, written when a late response might overwrite the login cookie. */
  readonly #latest: NamedCookie
  /** Lists ended sessions, and the invalid cookies that the browser has already been told about. */
  readonly #ended: NamedCookie

  constructor(options: NamedCookieOptions | undefined) {
    this.login = new NamedCookie(DEFAULT_COOKIE, options)
    this.visit = options?.name ? this.login : new NamedCookie(DEFAULT_COOKIE, options, '.visit')
    this.logouts = new LogoutCookie(DEFAULT_COOKIE, options)
    this.#parts = ['.1', '.2'].map((suffix) => new NamedCookie(DEFAULT_COOKIE, options, suffix))
    this.#latest = new NamedCookie(DEFAULT_COOKIE, options, '.latest')
    this.#ended = new NamedCookie(DEFAULT_COOKIE, options, '.ended')
  }

  find<C extends Candidate>(exchange: Exchange, reader: Reader<C>): Awaitable<Presented<C>> {
    const logins = this.login.readAll(exchange)
    const copy = logins.length > 0 ? this.#latest.read(exchange) : undefined
    const values = !copy || logins.includes(copy) ? logins : [...logins, copy]
    const all = readEach(exchange, reader, values)
    return 'then' in all
      ? all.then((read) => this.#choose(exchange, reader, read, copy))
      : this.#choose(exchange, reader, all, copy)
  }

  #choose<C extends Candidate>(
    exchange: Exchange,
    reader: Reader<C>,
    all: readonly C[],
    copy: string | undefined,
  ): Awaitable<Presented<C>> {
    const session = all.length > 1 ? this.#chooseLatest(exchange, all, copy) : all[0]
    if (session && this.#isLogin(exchange, session)) return { session, found: 'live', all }
    const visits = this.visit === this.login ? NONE : this.visit.readAll(exchange)
    if (all.length + visits.length === 0) return NO_SESSION
    return andThen(
      allResults(visits, (value) => reader.read(exchange, value)),
      (read) => this.#visitor(exchange, all, read),
    )
  }

  #isLogin(exchange: Exchange, { record }: Candidate): boolean {
    return record?.authentication !== undefined && !this.isLoggedOut(exchange, record)
  }

  isLoggedOut(exchange: Exchange, record: SessionRecord): boolean {
    return this.logouts.isLaterThan(exchange, record.afterLogout)
  }

  /** Writes a new login cookie. An automatic login, as by remember-me, does not update the backup. */
  writeLogin(exchange: Exchange, value: string, { idempotencyKey, device }: Replacement): void {
    const deliberate = idempotencyKey === undefined
    const hasLogin = this.login.read(exchange) !== undefined
    const mayBeOverwritten = hasLogin || device || this.visit === this.login || this.logouts.latest(exchange) !== ''
    this.login.write(exchange, value)
    if (this.visit !== this.login) this.#clearIfSent(exchange, this.visit)
    if (deliberate && mayBeOverwritten && value.length <= MAX_COPY_LENGTH) this.#latest.write(exchange, value)
    // A backup that the browser did not send with this request would later take precedence over this login.
    else if (this.#latest.mayBeWithheld(exchange)) this.#latest.clear(exchange)
    else if (deliberate || !hasLogin) this.#clearIfSent(exchange, this.#latest)
  }

  /** Also clears a backup whose login cookie is gone. Otherwise the visitor's cookie could reactivate it. */
  writeVisit(exchange: Exchange, value: string): void {
    if (this.login.read(exchange) === undefined) this.#clearIfSent(exchange, this.#latest)
    this.visit.write(exchange, value)
  }

  /** Clears each cookie even if it was not sent, because this request may have set it. */
  clear(exchange: Exchange): void {
    for (const cookie of [this.login, this.visit, this.#latest]) cookie.clear(exchange)
    this.clearParts(exchange)
  }

  /** Writes all but the start of a value to further cookies, and gives the login cookie's value, if it all fits. */
  split(exchange: Exchange, value: string, maxBytes: number): string | undefined {
    const size = maxBytes - this.login.nameFor(exchange).length - 2
    const count = Math.ceil(value.length / size) - 1
    if (count > this.#parts.length) return undefined
    this.clearParts(exchange)
    for (let at = 1; at <= count; at++) this.#parts[at - 1]?.write(exchange, value.slice(at * size, (at + 1) * size))
    return count + SPLIT + value.slice(0, size)
  }

  /** The whole value, if the login cookie's value is the start of a split one. */
  join(exchange: Exchange, start: string): string | undefined {
    if (start[1] !== SPLIT) return undefined
    return this.#parts.slice(0, Number(start[0])).reduce((value, part) => value + part.read(exchange), start.slice(2))
  }

  clearParts(exchange: Exchange): void {
    for (const part of this.#parts) this.#clearIfSent(exchange, part)
  }

  ended(exchange: Exchange): readonly string[] {
    const values = this.#ended.readAll(exchange)
    return values.length === 0 ? values : (values.join().match(/[\w-]{16,48}/g) ?? [])
  }

  markEnded(exchange: Exchange, ids: readonly string[]): void {
    this.#ended.write(exchange, [...new Set([...ids, ...this.ended(exchange)])].slice(0, MAX_ENDED).join('.'))
  }

  /** Notes that the browser has been told of the end of its session, so that it is told only once. */
  dismiss(exchange: Exchange, { all, session }: Presented): void {
    const over = all.filter((candidate) => candidate.found !== 'live' || candidate.record?.authentication)
    this.markEnded(exchange, [...(session?.record?.authentication ? [session.record.id] : []), ...over.map(suffixOf)])
    if (this.visit === this.login && (!session || session.record?.authentication)) this.login.write(exchange, DISMISSED)
  }

  /** Chooses among several live logins: the newest version of the one that the backup cookie holds. */
  #chooseLatest<C extends Candidate>(exchange: Exchange, all: readonly C[], copy: string | undefined): C | undefined {
    const users = all.filter((candidate) => this.#isLogin(exchange, candidate))
    if (users.length < 2) return users[0]
    // An instance running the first release logs in without updating the backup.
    if (users[0]?.record?.afterLogout === undefined) {
      this.#clearIfSent(exchange, this.#latest)
      return users[0]
    }
    const latestId = users.find(({ value }) => value === copy)?.record?.id
    return users.find(({ record }) => (record?.root ?? record?.id) === latestId) ?? users[0]
  }

  #visitor<C extends Candidate>(exchange: Exchange, logins: readonly C[], visits: readonly C[]): Presented<C> {
    const all = [...logins, ...visits]
    const session = [...visits, ...logins].find(({ record }) => record && !record.authentication)
    const dismissed = all.length > 0 ? this.ended(exchange) : []
    const unreported = all.filter((candidate) => !dismissed.includes(suffixOf(candidate))).map(({ found }) => found)
    const ending = (['replaced', 'displaced', 'stale'] as const).find((found) => unreported.includes(found))
    return { session, found: ending ?? (session ? 'live' : 'nothing'), all }
  }

  #clearIfSent(exchange: Exchange, cookie: NamedCookie): void {
    if (cookie.read(exchange) !== undefined) cookie.clear(exchange)
  }
}

function readEach<C extends Candidate>(exchange: Exchange, reader: Reader<C>, values: readonly string[]) {
  if (values.length === 0) return NONE
  if (values.length > 1) return allResults(values, (value) => readLogin(exchange, reader, value))
  const only = readLogin(exchange, reader, values[0] as string)
  return 'then' in only ? only.then((read) => [read]) : [only]
}

function readLogin<C extends Candidate>(exchange: Exchange, reader: Reader<C>, value: string): Awaitable<C> {
  return value === DISMISSED ? ({ value, found: 'nothing' } as C) : reader.read(exchange, value)
}

/** The last 16 characters of an invalid cookie's value, in the form of an id, to recognise it by. */
function suffixOf({ value }: Candidate): string {
  return value
    .slice(-16)
    .replace(/[^\w-]/g, '-')
    .padStart(16, '-')
}
