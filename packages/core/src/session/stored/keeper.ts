import { ownerOf, type UserAuthentication } from '../../authentication/authentication.ts'
import type { Exchange } from '../../chain/exchange.ts'
import { DEVICE } from '../../chain/session.ts'
import { clientKind } from '../../request/client-kind.ts'
import { update } from '../../store/store.ts'
import { type Awaitable, andThen } from '../../support/awaitable.ts'
import { BoundedMap } from '../../support/bounded-map.ts'
import { UNKNOWN_FORMAT } from '../../support/formats.ts'
import type { Found, Keeper } from '../keeper.ts'
import type { NamedCookie } from '../named-cookie.ts'
import type { SessionRecord } from '../record.ts'
import { holderOf, type SessionTable, type Stored, TOKEN_FORM } from './table.ts'
import type { Limit, UserSessions } from './user-sessions.ts'

export interface StoredSettings {
  readonly cookie: NamedCookie
  readonly table: SessionTable
  readonly users: UserSessions
  readonly keepsIdAtLogin: boolean
  /** Whether every request is noted, since it may decide which session is the least recently used. */
  readonly notesEveryUse: boolean
  limitFor(authentication: UserAuthentication): Limit
}

/** Gives the function that finds a request's session in the store. */
export function storedOpener(settings: StoredSettings): (exchange: Exchange) => Awaitable<Keeper> {
  const { cookie, table } = settings
  // Hashing has to wait, and costs more than a look-up in memory.
  const ids = new BoundedMap<string>(2000)
  return (exchange) => {
    const keeper = new StoredKeeper(settings, exchange)
    const token = cookie.read(exchange)
    if (token === undefined) return keeper
    keeper.found = 'stale'
    if (!TOKEN_FORM.test(token)) return keeper
    return andThen(ids.get(token) ?? table.idOf(token), (id) =>
      andThen(table.read(id, exchange.now()), (stored) => {
        if (typeof stored === 'object') ids.set(token, id)
        return andThen(keeper.take(id, stored), () => keeper)
      }),
    )
  }
}

const minuteOf = (time: number) => Math.floor(time / 60_000)

class StoredKeeper implements Keeper {
  found: Found = 'nothing'
  record: SessionRecord | undefined
  due = false
  /** The id that the browser's cookie stands for, live or not. */
  #id: string | undefined

  constructor(
    private readonly settings: StoredSettings,
    private readonly exchange: Exchange,
  ) {}

  get id(): string | undefined {
    return this.record && this.#id
  }

  take(id: string, stored: Stored): Awaitable<void> {
    const { table, users, notesEveryUse } = this.settings
    const { headers } = this.exchange.request
    this.#id = id
    // The release that wrote it may yet read it, so the cookie is not cleared.
    if (stored === UNKNOWN_FORMAT) this.found = 'nothing'
    if (stored === 'displaced') this.found = stored
    // A person who opens a page with the old cookie has not got the new one.
    if (stored === 'replaced' && ['script', 'subresource'].includes(clientKind(headers))) this.found = stored
    if (typeof stored !== 'object') return undefined

    const [now, holder] = [this.exchange.now(), holderOf(stored)]
    this.due = table.lifetime.needsTouch(stored, now) || (notesEveryUse && !!holder && now > stored.seenAt)
    // A session that has dropped off its user's list could be neither counted nor revoked.
    const checksList = holder !== undefined && this.due && minuteOf(now) > minuteOf(stored.seenAt)
    return andThen(!checksList || users.has(holder, id), (listed) => {
      if (!listed) return
      this.found = 'live'
      this.record = stored
    })
  }

  async replace(given: SessionRecord): Promise<void> {
    const { cookie, table, users, keepsIdAtLogin } = this.settings
    const [before, previous] = [this.record, this.#id]
    const token = keepsIdAtLogin && before ? undefined : table.newToken(given)
    const id = token ? await table.idOf(token) : (previous as string)
    const record = given.authentication ? { ...given, client: this.#client() } : given
    const entry = table.entryFor(record, this.exchange.now())

    // In this order, a failure at any step leaves nobody newly logged in.
    if (token) cookie.write(this.exchange, token)
    if (record.authentication) await this.#admit(id, record, record.authentication)
    if (token && before && previous) await table.end(previous, 'replaced')
    const formerHolder = holderOf(before)
    if (formerHolder && previous && formerHolder !== holderOf(record)) await users.release(formerHolder, previous)
    // A rival login may have displaced this one already.
    await update(table.store, table.keyOf(id), (text) =>
      typeof table.parse(text, this.exchange.now()) === 'string' ? undefined : entry,
    )
    this.#id = id
    this.record = record
  }

  async update(change: (current: SessionRecord) => SessionRecord): Promise<void> {
    const { table } = this.settings
    const [record, id] = [this.record, this.#id]
    if (!record || !id) return
    await update(table.store, table.keyOf(id), (text) => {
      const now = this.exchange.now()
      const current = table.parse(text, now)
      return typeof current === 'object' && current.id === record.id ? table.entryFor(change(current), now) : undefined
    })
    this.record = change(record)
  }

  async end(remainder: SessionRecord | undefined): Promise<void> {
    const { table, users } = this.settings
    const [id, holder] = [this.id, holderOf(this.record)]
    // Cleared first, so that the browser is out even if the store fails.
    if (!remainder) this.clearCookie()
    if (!id) return
    if (remainder) await this.update(() => remainder)
    else await table.store.delete(table.keyOf(id))
    this.record = remainder
    if (holder) await users.release(holder, id)
  }

  clearCookie(): void {
    this.settings.cookie.clear(this.exchange)
  }

  #admit(id: string, record: SessionRecord, authentication: UserAuthentication): Promise<void> {
    const { table, users, limitFor } = this.settings
    const owner = ownerOf(authentication)
    const remembered = authentication.level === 'remembered' && !this.record?.authentication
    const arrival = {
      id,
      addedAt: this.exchange.now(),
      endsBy: record.createdAt + table.lifetime.absoluteMs,
      from: remembered ? (record.data[DEVICE] as string | undefined) : this.#id,
      previous: this.#id,
      remembered,
      continues: record.root !== undefined,
    }
    return users.admit(owner.name, arrival, limitFor(owner))
  }

  #client(): SessionRecord['client'] {
    const { ip, headers } = this.exchange.request
    return { ip, userAgent: headers.get('user-agent')?.slice(0, 256) }
  }
}
