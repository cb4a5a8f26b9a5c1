import { ownerOf, type UserAuthentication } from '../../authentication/authentication.ts'
import { AuthenticationError } from '../../authentication/failure.ts'
import type { Exchange } from '../../chain/exchange.ts'
import { SESSION_KEYS } from '../../chain/session.ts'
import type { NamedCookie } from '../../feature/named-cookie.ts'
import { randomId } from '../../support/bytes.ts'
import { digest } from '../../support/digest.ts'
import type { Replacement, SessionBackend } from '../backend.ts'
import type { SessionRecord } from '../record.ts'
import type { Presented, SessionCookies } from '../session-cookies.ts'
import { StoredLogin, type StoredSession } from './login.ts'
import type { StoredCandidate } from './reader.ts'
import type { Revocations } from './revocations.ts'
import { holderOf, isLive, type SessionTable } from './table.ts'
import { writeUnstored } from './unstored-visit.ts'
import type { Limit, UserSessions } from './user-sessions.ts'

export interface StoredSettings {
  readonly cookies: SessionCookies
  /** With a session limit, identifies the browser's slot before login, so that a retry takes no second slot. */
  readonly slotCookie: NamedCookie | undefined
  readonly table: SessionTable
  readonly users: UserSessions
  readonly revocations: Revocations
  readonly keepsIdAtLogin: boolean
  /** Whether every visitor's session needs an id. */
  readonly storesVisits: boolean
  /** Whether every request updates `seenAt`, as the limit needs to find the least recently used session. */
  readonly notesEveryUse: boolean
  limitFor(authentication: UserAuthentication): Limit
}

const SLOT_FORM = /^[\w-]{22}$/

export class StoredBackend implements SessionBackend {
  record: SessionRecord | undefined
  id: string | undefined
  readonly due: boolean
  #login: StoredLogin | undefined
  /** The number of the latest revocation, for any user, when this request's password was checked. */
  #revocation: number | undefined

  constructor(
    private readonly settings: StoredSettings,
    private readonly exchange: Exchange,
    private readonly presented: Presented<StoredCandidate>,
  ) {
    const { session } = presented
    this.record = session?.record
    this.id = session?.id
    this.due = session?.due ?? false
  }

  onChallenge(): void {
    if (!this.#sentSlot()) this.settings.slotCookie?.write(this.exchange, this.record?.slot ?? randomId(16))
  }

  async beforePassword(): Promise<void> {
    this.#revocation = await this.settings.revocations.latest()
  }

  async replace(record: SessionRecord, details: Replacement = {}): Promise<void> {
    const { cookies, keepsIdAtLogin, storesVisits, table, users } = this.settings
    const unstored = details.keepsData === undefined && !storesVisits && writeUnstored(record)
    if (unstored) {
      cookies.writeVisit(this.exchange, unstored)
      this.record = record
      return
    }
    const previous = this.#stored()
    const login = new StoredLogin(table, users, await this.#loginRequest(record, previous, details))
    // A switch of user keeps the id. The cookie's holder can switch both ways, and a new cookie could get lost.
    const keepsId = keepsIdAtLogin && !(await this.#hasEnded(previous, details))
    const inPlace = previous && (keepsId || (record.root && details.continues && isSameLevel(record, previous)))
    try {
      await (inPlace ? login.keepId(previous) : login.create())
      const token = inPlace ? this.#visitToken() : login.token
      if (token) this.#writeToken(token, record, details)
      const { slot } = login.record
      if (slot && slot !== this.#sentSlot()) this.settings.slotCookie?.write(this.exchange, slot)
    } catch (error) {
      // A failed undo is harmless: no browser has this session's token.
      await login.undo(error instanceof AuthenticationError).catch(() => {})
      throw error
    }
    this.#login = login
    this.id = login.id
    this.record = login.record
  }

  async confirmLogin(unfinished?: UserAuthentication): Promise<void> {
    const [holder, since] = [unfinished?.name ?? holderOf(this.record), this.#revocation]
    this.#revocation = undefined
    if (!holder || since === undefined) return
    if (await this.settings.revocations.hasComeSince(holder, since)) throw new AuthenticationError('session-ended')
  }

  async undoLogin(refused: boolean): Promise<void> {
    this.#detach()
    await this.#login?.undo(refused)
  }

  async update(change: (current: SessionRecord) => SessionRecord): Promise<boolean> {
    const { table, notesEveryUse } = this.settings
    const record = this.record as SessionRecord
    if (!this.id) return this.replace(change(record)).then(() => true)
    const found = await table.change(this.id, (current) => {
      this.exchange.now() // throws if the request has timed out
      const next = current.id === record.id ? change(current) : current
      const onlySeen = next.data === current.data && next.authentication === current.authentication
      return onlySeen && !notesEveryUse && !table.lifetime.needsTouch(current, next.seenAt) ? current : next
    })
    this.record = change(record)
    return found !== 'replaced'
  }

  async logout(remainder: SessionRecord | undefined): Promise<void> {
    const { cookies, table, users } = this.settings
    const session = this.#stored()
    // Clear the cookies first, so that the browser is logged out even if the store fails.
    if (!remainder) cookies.clear(this.exchange)
    this.onChallenge()
    this.#detach()
    if (!session) return remainder && this.replace(remainder)
    if (remainder) {
      const kept = isLive(await table.change(session.id, () => remainder))
      if (kept) Object.assign(this, { id: session.id, record: remainder })
    } else await table.delete(session.id)
    const holder = holderOf(session.record)
    if (holder) await users.releaseSlot(holder, session.id)
  }

  async expire(): Promise<void> {
    const { table, users } = this.settings
    const { id, record } = this.#stored() as StoredSession
    this.#detach()
    await table.delete(id)
    await users.release(holderOf(record) as string, [id])
  }

  /** Whether a new login follows one that has ended during this request, as at a change of password. */
  async #hasEnded(previous: StoredSession | undefined, { continues }: Replacement): Promise<boolean> {
    if (!previous?.record.authentication || continues) return false
    return !isLive(await this.settings.table.read(previous.id))
  }

  async #loginRequest(record: SessionRecord, previous: StoredSession | undefined, details: Replacement) {
    const { authentication } = record
    const { ip, headers } = this.exchange.request
    const userAgent = headers.get('user-agent')?.slice(0, 256)
    const sentSlot = this.#sentSlot()
    const sent = [sentSlot, ...this.presented.all.map(({ id, value }) => id && value)].filter(Boolean)
    // A second login in one request builds on the first, whose session a retry cannot know, so it gets no origin.
    const secrets = this.#login ? [] : details.idempotencyKey ? [details.idempotencyKey] : sent
    // A revocation follows a session by its slot, so the client cannot choose another for a login that continues.
    const keptSlot = details.continues ? previous?.record.slot : undefined
    const slot = keptSlot ?? sentSlot ?? previous?.record.slot ?? randomId(16)
    const who = authentication && [ownerOf(authentication).name, authentication.name, authentication.level]
    return {
      record: authentication ? { ...record, client: { ip, userAgent }, slot } : record,
      deliberate: details.idempotencyKey === undefined,
      device: details.device ?? (record.data[SESSION_KEYS.device] as string | undefined),
      previous,
      keepsData: details.keepsData === true,
      continues: details.continues === true && holderOf(previous?.record) !== undefined,
      origin: who && secrets.length > 0 ? await digest(...who, record.afterLogout, userAgent, ...secrets) : undefined,
      limit: authentication ? this.settings.limitFor(ownerOf(authentication)) : NO_LIMIT,
      assertInTime: () => this.exchange.now(),
      onDisplaced: (username: string, id: string) => this.exchange.emit('revoked', { username, kind: 'session', id }),
    }
  }

  #writeToken(token: string, { authentication }: SessionRecord, details: Replacement): void {
    const { cookies, keepsIdAtLogin } = this.settings
    if (authentication) cookies.writeLogin(this.exchange, token, details)
    else if (keepsIdAtLogin) cookies.login.write(this.exchange, token)
    else cookies.writeVisit(this.exchange, token)
  }

  /** If a session keeps its id at login but came in the visitor's cookie: the token to move to the login cookie. */
  #visitToken(): string | undefined {
    const { session } = this.presented
    if (!session || session.id !== this.id) return undefined
    return this.settings.cookies.login.readAll(this.exchange).includes(session.value) ? undefined : session.value
  }

  #sentSlot(): string | undefined {
    return this.settings.slotCookie?.readAll(this.exchange).find((value) => SLOT_FORM.test(value))
  }

  #stored(): StoredSession | undefined {
    return this.id && this.record ? { id: this.id, record: this.record } : undefined
  }

  #detach(): void {
    this.id = undefined
    this.record = undefined
  }
}

const NO_LIMIT: Limit = { max: Infinity, refuse: false, failureUrl: undefined }

function isSameLevel(record: SessionRecord, previous: StoredSession): boolean {
  return record.authentication?.level === previous.record.authentication?.level
}
