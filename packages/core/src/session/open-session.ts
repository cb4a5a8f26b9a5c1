import { freezeAuthentication, ownerOf, type UserAuthentication } from '../authentication/authentication.ts'
import { AuthenticationError } from '../authentication/failure.ts'
import type { Exchange } from '../chain/exchange.ts'
import { type BuiltInSession, type LoginDetails, SESSION_KEYS } from '../chain/session.ts'
import { type Awaitable, andThen } from '../support/awaitable.ts'
import { SecurityError } from '../support/errors.ts'
import type { Found, Replacement, SessionBackend } from './backend.ts'
import type { ContextRepository } from './context-repository.ts'
import { hasApplicationData, newRecord, type SessionRecord, withUser } from './record.ts'
import type { Presented, SessionCookies } from './session-cookies.ts'
import type { UserChecks } from './user-checks.ts'

export interface SessionPolicy {
  readonly create: 'always' | 'if-required' | 'never'
  readonly keepsDataAtLogin: boolean
  readonly cookies: SessionCookies
  /** `undefined` where users are not looked up again. */
  readonly checks: UserChecks | undefined
  readonly repository: ContextRepository | undefined
}

type Data = SessionRecord['data']

/** Keys that belong to the browser, not the user. Under `create: 'never'`, setting one starts no session. */
const BROWSER_KEYS: readonly string[] = [
  SESSION_KEYS.savedRequest,
  SESSION_KEYS.device,
  SESSION_KEYS.receipt,
  SESSION_KEYS.rememberedFrom,
]

/** Removes the link to a remember-me token, which belongs to one user. */
const NO_TOKEN: Data = { [SESSION_KEYS.device]: undefined, [SESSION_KEYS.rememberedFrom]: undefined }

/** A request's session. Decides, for any backend, when it starts, what a login keeps and when it is written. */
export class OpenSession implements BuiltInSession {
  authentication: UserAuthentication | undefined
  found: Found
  readonly #presented: Presented
  readonly #backend: SessionBackend
  readonly #exchange: Exchange
  readonly #policy: SessionPolicy
  readonly #openedAt: number
  #changes: Data | undefined
  #refreshed = false
  #device: string | undefined
  #dismissed = false
  /** Whether the next `save` has work to do even without changes. */
  #due: boolean
  #writing: Promise<void> | undefined

  constructor(presented: Presented, backend: SessionBackend, exchange: Exchange, policy: SessionPolicy) {
    this.#presented = presented
    this.#backend = backend
    this.#exchange = exchange
    this.#policy = policy
    this.#openedAt = exchange.now()
    this.found = presented.found
    this.authentication = backend.record?.authentication
    this.#due = backend.record ? backend.due : policy.create === 'always'
  }

  /** Determines the session's user, reloading the user's record if that is due. */
  load(): Awaitable<void> {
    const { repository, checks } = this.#policy
    if (repository) {
      return andThen(repository.load(this.#exchange), (user) => {
        this.authentication = user ? freezeAuthentication(user) : undefined
      })
    }
    const { record } = this.#backend
    if (!record || !checks) return undefined
    const user = checks.userOf(record, this.#openedAt)
    return user === this.authentication ? undefined : andThen(user, (current) => this.#follow(record, current))
  }

  #follow(record: SessionRecord, user: UserAuthentication | undefined): Awaitable<void> {
    if (user === this.authentication) return undefined
    this.authentication = user
    this.#refreshed = user !== undefined
    // An abridged user always differs from the record's, which is no reason to write at every request.
    this.#due = this.#refreshed && (this.#due || !record.abridged)
    if (user) return undefined
    this.found = 'stale'
    return this.#backend.expire()
  }

  get id(): string | undefined {
    return this.#backend.id
  }

  get isSaved(): boolean {
    return !this.#due && !this.#changes && !this.#writing
  }

  get isSuperseded(): boolean {
    return this.found === 'replaced' || this.found === 'displaced'
  }

  get isDisplaced(): boolean {
    return this.found === 'displaced' && this.#dismissed
  }

  get(key: string): unknown {
    const data = this.#changes && Object.hasOwn(this.#changes, key) ? this.#changes : this.#backend.record?.data
    return data && Object.hasOwn(data, key) ? data[key] : undefined
  }

  set(key: string, value: unknown): void {
    // A write that is under way may be about to change the value.
    if (!this.#writing && typeof value !== 'object' && value === this.get(key)) return
    if (this.#policy.create === 'never' && !this.#backend.record && BROWSER_KEYS.includes(key)) return
    this.#changes = { ...this.#changes, [key]: value }
  }

  /** Records that this response tells the browser that its session has ended. */
  dismiss(): void {
    this.#dismissed = true
    this.#policy.cookies.dismiss(this.#exchange, this.#presented)
  }

  onChallenge(): void {
    this.#backend.onChallenge?.()
  }

  noteDevice(device: string): void {
    this.#device = device
  }

  beforePassword(): Awaitable<void> {
    return this.#backend.beforePassword?.()
  }

  login(authentication: UserAuthentication, details: LoginDetails = {}): Promise<void> {
    return this.#inTurn(async () => {
      const { create, repository, cookies, checks, keepsDataAtLogin } = this.#policy
      const [before, previous] = [this.authentication, this.#backend.record]
      if (create === 'never' && !previous && !repository) return
      const keepsData = keepsDataAtLogin && (!before || before.name === authentication.name)
      const data = keepsData ? this.#data() : Object.fromEntries(BROWSER_KEYS.map((key) => [key, this.get(key)]))
      const isOtherOwner = before && ownerOf(before).name !== ownerOf(authentication).name
      const kept = isOtherOwner ? { ...data, ...NO_TOKEN } : data
      const record = newRecord(this.#exchange.now(), repository ? undefined : authentication, kept)
      // Switching user, or back, is not a new authentication, so the session keeps its timestamps.
      const from = authentication.original || before?.original?.name === authentication.name ? previous : undefined
      const inherited = from && { createdAt: from.createdAt, checkedAt: from.checkedAt, root: from.root ?? from.id }
      const createdAt = details.stepUp && previous ? previous.createdAt : record.createdAt
      const afterLogout = repository ? undefined : cookies.logouts.forLogin(this.#exchange)
      await this.#replace(
        { ...record, createdAt, ...inherited, afterLogout },
        { ...details, keepsData, device: this.#device },
      )
      await repository?.save(this.#exchange, authentication)
      this.authentication = authentication
      // A login made from the session's own user must not postpone the next reload of the user's record.
      if (!before && this.#backend.record) checks?.noteLogin(this.#backend.record, this.#openedAt)
    })
  }

  confirmLogin(unfinished?: UserAuthentication): Awaitable<void> {
    return this.#backend.confirmLogin?.(unfinished)
  }

  undoLogin(refused: boolean): Promise<void> {
    return this.#end(() => this.#backend.undoLogin?.(refused))
  }

  logout({ keepSession }: { keepSession: boolean }): Promise<void> {
    // The limit has already ended this session, and the browser may have a new one when this response arrives.
    if (this.isDisplaced) return this.#end(() => {})
    return this.#end((data) => {
      this.#policy.cookies.logouts.renew(this.#exchange)
      const keeps = keepSession && this.#backend.record
      return this.#backend.logout(keeps ? newRecord(this.#exchange.now(), undefined, data) : undefined)
    })
  }

  save(): Awaitable<void> {
    return this.isSaved ? undefined : this.#inTurn(() => this.#write())
  }

  #end(end: (data: Data) => Awaitable<void>): Promise<void> {
    return this.#inTurn(async () => {
      const data = this.#data()
      this.authentication = undefined
      this.#settle()
      await end(data)
      await this.#policy.repository?.clear(this.#exchange)
    })
  }

  /** Values set during the write stay pending for the next one. If the write fails, so do the earlier changes. */
  async #replace(record: SessionRecord, details: Replacement): Promise<void> {
    const unsaved = this.#changes
    this.#changes = undefined
    try {
      await this.#backend.replace(record, details)
    } catch (error) {
      if (unsaved) this.#changes = Object.assign({}, unsaved, this.#changes)
      throw error
    }
    this.#due = false
    this.#refreshed = false
  }

  async #write(): Promise<void> {
    const [changes, due, refreshed] = [this.#changes, this.#due, this.#refreshed]
    if (!changes && !due) return
    this.#settle()
    const kept = this.#backend.record ? await this.#update(changes, refreshed) : await this.#start(changes)
    // A login has moved the data to a new session. Throw, so that this write is not lost silently.
    if (!kept && hasApplicationData(changes)) throw new AuthenticationError('session-ended')
  }

  async #start(changes: Data | undefined): Promise<boolean> {
    if (this.found === 'replaced') return false
    const needed = this.#policy.create === 'always' || Object.values(changes ?? {}).some((value) => value !== undefined)
    if (needed) await this.#backend.replace(newRecord(this.#openedAt, undefined, changes))
    return true
  }

  async #update(changes: Data | undefined, refreshed: boolean): Promise<boolean> {
    const [now, version] = [this.#openedAt, this.#backend.record?.checkedAt]
    const changed = (current: SessionRecord): SessionRecord => ({
      ...current,
      seenAt: Math.max(current.seenAt, now),
      data: changes ? { ...current.data, ...changes } : current.data,
    })
    try {
      return await this.#backend.update((current) => {
        const follows = refreshed && current.checkedAt === version
        const record = changed(follows ? withUser(current, this.authentication, now) : current)
        const lacksLogout = record.authentication && record.afterLogout === undefined
        return lacksLogout ? { ...record, afterLogout: this.#policy.cookies.logouts.latest(this.#exchange) } : record
      })
    } catch (error) {
      if (!(error instanceof SecurityError && error.code === 'session-too-large')) throw error
      // The refreshed user is too large for the cookie, so keep the old one. Every instance reloads it before use.
      return this.#backend.update(changed)
    }
  }

  #data(): Data {
    return { ...this.#backend.record?.data, ...this.#changes }
  }

  #settle(): void {
    this.#changes = undefined
    this.#due = false
    this.#refreshed = false
  }

  /** Serializes writes. A handler may start several at once, and each would otherwise create its own session. */
  #inTurn(write: () => Promise<void>): Promise<void> {
    this.#writing = this.#writing ? this.#writing.then(write, write) : write()
    const turn = this.#writing
    return turn.finally(() => {
      if (this.#writing === turn) this.#writing = undefined
    })
  }
}
