import { linkOf } from '../authentication/account-link.ts'
import type { Accounts } from '../authentication/accounts.ts'
import { sealAuthentication, type UserAuthentication } from '../authentication/authentication.ts'
import type { Exchange } from '../chain/exchange.ts'
import { DEVICE, SAVED_REQUEST, type Session } from '../chain/session.ts'
import { type Awaitable, andThen } from '../support/awaitable.ts'
import type { ContextRepository } from './context-repository.ts'
import type { Found, Keeper } from './keeper.ts'
import { newRecord, type SessionRecord } from './record.ts'

export interface SessionPolicy {
  readonly create: 'always' | 'if-required' | 'never'
  readonly keepsDataAtLogin: boolean
  readonly userRefreshMs: number | false
  readonly accounts: Accounts
  readonly repository: ContextRepository | undefined
}

type Data = SessionRecord['data']

/** What belongs to the browser, not to its user, and is no reason to start a session under `create: 'never'`. */
const BROWSER_KEYS = [SAVED_REQUEST, DEVICE]

/** When sessions start, what they carry over and when they are written, wherever they are kept. */
export class OpenSession implements Session {
  authentication: UserAuthentication | undefined
  found: Found
  readonly #keeper: Keeper
  readonly #exchange: Exchange
  readonly #policy: SessionPolicy
  readonly #openedAt: number
  #changes: Data | undefined
  #refreshed = false
  /** Whether the next `save` has work to do even without changes. */
  #due: boolean
  #writing: Promise<void> | undefined

  constructor(keeper: Keeper, exchange: Exchange, policy: SessionPolicy) {
    this.#keeper = keeper
    this.#exchange = exchange
    this.#policy = policy
    this.#openedAt = exchange.now()
    this.found = keeper.found
    this.authentication = keeper.record?.authentication
    this.#due = keeper.record ? keeper.due : keeper.found !== 'nothing' || policy.create === 'always'
  }

  /** Settles who the user is. */
  load(): Awaitable<void> {
    const { repository, userRefreshMs } = this.#policy
    if (repository) {
      return andThen(repository.load(this.#exchange), (user) => {
        this.authentication = user ? sealAuthentication(user) : undefined
      })
    }
    const { record } = this.#keeper
    const user = record?.authentication
    if (!user || userRefreshMs === false || this.#openedAt - record.checkedAt < userRefreshMs) return undefined
    return linkOf(user) || user.original ? this.#refresh(user) : undefined
  }

  get id(): string | undefined {
    return this.#keeper.id
  }

  get(key: string): unknown {
    const data = this.#changes && Object.hasOwn(this.#changes, key) ? this.#changes : this.#keeper.record?.data
    return data && Object.hasOwn(data, key) ? data[key] : undefined
  }

  set(key: string, value: unknown): void {
    // A write that is under way may be about to change the value.
    if (!this.#writing && typeof value !== 'object' && value === this.get(key)) return
    if (this.#policy.create === 'never' && !this.#keeper.record && BROWSER_KEYS.includes(key)) return
    this.#changes = { ...this.#changes, [key]: value }
  }

  login(authentication: UserAuthentication): Promise<void> {
    return this.#inTurn(async () => {
      const { create, repository } = this.#policy
      if (create === 'never' && !this.#keeper.record && !repository) return
      const record = newRecord(
        this.#exchange.now(),
        repository ? undefined : authentication,
        this.#carried(authentication),
      )
      // A switch of user, and the way back, prove nothing anew, so the session's clocks run on.
      const switches = authentication.original || this.authentication?.original?.name === authentication.name
      const from = switches ? this.#keeper.record : undefined
      const inherited = from && { createdAt: from.createdAt, checkedAt: from.checkedAt, root: from.root ?? from.id }
      await this.#replace({ ...record, ...inherited })
      await repository?.save(this.#exchange, authentication)
      this.authentication = authentication
    })
  }

  logout({ keepSession }: { keepSession: boolean }): Promise<void> {
    return this.#inTurn(async () => {
      const remainder = keepSession && this.#keeper.record ? this.#data() : undefined
      this.authentication = undefined
      this.#settle()
      await this.#keeper.end(remainder && newRecord(this.#exchange.now(), undefined, remainder))
      await this.#policy.repository?.clear(this.#exchange)
    })
  }

  save(): Awaitable<void> {
    return this.#due || this.#changes || this.#writing ? this.#inTurn(() => this.#write()) : undefined
  }

  async #refresh(user: UserAuthentication): Promise<void> {
    this.authentication = await this.#policy.accounts.refresh(user)
    this.#due = true
    this.#refreshed = this.authentication !== undefined
    if (this.authentication) return
    this.found = 'stale'
    await this.#keeper.end(undefined)
  }

  /** What is set in the meantime is left for the next write, and so is everything if this one fails. */
  async #replace(record: SessionRecord): Promise<void> {
    const unsaved = this.#changes
    this.#changes = undefined
    try {
      await this.#keeper.replace(record)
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
    const now = this.#openedAt
    if (this.#keeper.record) {
      return this.#keeper.update((current) => ({
        ...current,
        ...(refreshed && { authentication: this.authentication, checkedAt: now }),
        seenAt: Math.max(current.seenAt, now),
        data: { ...current.data, ...changes },
      }))
    }
    // The browser has a newer cookie, which any that we sent would overwrite.
    if (this.found === 'replaced') return
    const needed = this.#policy.create === 'always' || Object.values(changes ?? {}).some((value) => value !== undefined)
    if (needed) return this.#keeper.replace(newRecord(now, undefined, changes))
    if (due) this.#keeper.clearCookie()
  }

  #carried({ name }: UserAuthentication): Data {
    const data = this.#data()
    const sameUser = !this.authentication || this.authentication.name === name
    if (sameUser && this.#policy.keepsDataAtLogin) return data
    return Object.fromEntries(BROWSER_KEYS.map((key) => [key, data[key]]))
  }

  #data(): Data {
    return { ...this.#keeper.record?.data, ...this.#changes }
  }

  #settle(): void {
    this.#changes = undefined
    this.#due = false
    this.#refreshed = false
  }

  /** A handler may start several writes at once, and each would otherwise start a session of its own. */
  #inTurn(write: () => Promise<void>): Promise<void> {
    this.#writing = this.#writing ? this.#writing.then(write, write) : write()
    const turn = this.#writing
    return turn.finally(() => {
      if (this.#writing === turn) this.#writing = undefined
    })
  }
}
