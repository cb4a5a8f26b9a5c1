import { SessionLimitError } from '../../authentication/failure.ts'
import { DEVICE, type SessionInfo, type SessionRegistry } from '../../chain/session.ts'
import { type Entry, update } from '../../store/store.ts'
import { digest } from '../../support/digest.ts'
import { requireFormat1, UNKNOWN_FORMAT } from '../../support/formats.ts'
import { type Arrival, type Listing, seat, surplus } from './seats.ts'
import { holderOf, type SessionTable, UNDER_WAY_MS } from './table.ts'

/** Bounds a user's list, limit or no limit. When it is full, the least recently used fifth goes. */
export const MAX_SESSIONS = 500

export interface Limit {
  readonly max: number
  readonly refuse: boolean
  readonly failureUrl: string | undefined
}

/** Each user's list of sessions: one entry of the store, changed by compare-and-set, so that a limit is exact. */
export class UserSessions implements SessionRegistry {
  constructor(
    private readonly table: SessionTable,
    private readonly now: () => number,
  ) {}

  /** Lists a login ahead of its record, and ends the sessions that must make room. Throws if the limit refuses it. */
  async admit(username: string, arrival: Arrival, { max, refuse, failureUrl }: Limit): Promise<void> {
    await this.#change(username, async (listed) => {
      const { listing, replaced, others } = seat(arrival, listed)
      const crowded = others.length >= MAX_SESSIONS
      const staying = others.length >= max || crowded ? await this.#live(username, others) : undefined
      const rivals = staying?.filter((other) => other.seat !== listing.seat) ?? []
      const leaving = surplus(rivals, max - 1)
      if (refuse && leaving.length > 0) throw new SessionLimitError(failureUrl)
      if (crowded) leaving.push(...surplus(staying?.map((one) => ({ ...one, seat: one.id })) ?? [], MAX_SESSIONS * 0.8))

      // They end before the list changes, so that there is no moment with too many.
      await Promise.all([
        ...replaced.map(({ id }) => this.table.end(id, 'replaced')),
        ...leaving.map(({ id }) => this.table.end(id, 'displaced')),
      ])
      const stays = ({ id }: Listing) => staying?.some((one) => one.id === id) && !leaving.some((one) => one.id === id)
      return [...(staying ? others.filter(stays) : others), listing]
    })
  }

  /** Frees the seat of a session that its own request has ended. */
  async release(username: string, id: string): Promise<void> {
    await this.#change(username, async (listed) => {
      const freed = seatMates(listed, id)
      await Promise.all(freed.map((mate) => mate.id !== id && this.table.end(mate.id, 'revoked')))
      return listed.filter((listing) => !freed.includes(listing))
    })
  }

  async has(username: string, id: string): Promise<boolean> {
    return (await this.#read(username)).some((listing) => listing.id === id)
  }

  async list(username: string): Promise<SessionInfo[]> {
    const live = await this.#live(username, await this.#read(username))
    return live
      .reverse()
      .sort((left, right) => right.seenAt - left.seenAt)
      .flatMap(({ id, record }) =>
        record?.authentication
          ? {
              id,
              cookie: this.table.cookieName,
              createdAt: record.createdAt,
              lastSeenAt: record.seenAt,
              expiresAt: this.table.lifetime.endOf(record),
              mechanism: record.authentication.mechanism,
              ip: record.client?.ip,
              userAgent: record.client?.userAgent,
              device: record.data[DEVICE] as string | undefined,
            }
          : [],
      )
  }

  async revoke(username: string, id: string): Promise<boolean> {
    return (await this.#revoke(username, (listed) => seatMates(listed, id))) > 0
  }

  async revokeAll(username: string): Promise<void> {
    await this.#revoke(username, (listed) => listed)
  }

  async #revoke(username: string, choose: (listed: readonly Listing[]) => readonly Listing[]): Promise<number> {
    let count = 0
    await this.#change(username, async (listed) => {
      const chosen = choose(listed)
      await Promise.all(chosen.map(({ id }) => this.table.end(id, 'revoked')))
      count = Math.max(count, chosen.length)
      return listed.filter((listing) => !chosen.includes(listing))
    })
    return count
  }

  /** Those whose record is there, in whatever format, and those whose login may be about to write it. */
  async #live(username: string, listed: readonly Listing[]) {
    const now = this.now()
    const records = await Promise.all(listed.map(({ id }) => this.table.read(id, now)))
    const pendingMs = Math.min(UNDER_WAY_MS, this.table.lifetime.idleMs)
    return listed.flatMap(({ id, seat, addedAt }, index) => {
      const found = records[index]
      const record = typeof found === 'object' && holderOf(found) === username ? found : undefined
      const pending = typeof found !== 'string' && now - addedAt < pendingMs
      return record || pending || found === UNKNOWN_FORMAT
        ? { id, seat, record, seenAt: record?.seenAt ?? addedAt }
        : []
    })
  }

  async #read(username: string): Promise<readonly Listing[]> {
    return this.#parse(await this.table.store.get(await this.#keyOf(username)))
  }

  async #change(username: string, change: (listed: readonly Listing[]) => Promise<readonly Listing[]>): Promise<void> {
    await update(this.table.store, await this.#keyOf(username), async (text): Promise<Entry | undefined> => {
      const sessions = await change(this.#parse(text))
      if (text === undefined && sessions.length === 0) return undefined
      const ttlMs = Math.max(UNDER_WAY_MS, ...sessions.map(({ endsBy }) => endsBy - this.now()))
      return { value: JSON.stringify({ v: 1, sessions }), ttlMs }
    })
  }

  #parse(text: string | undefined): readonly Listing[] {
    if (text === undefined) return []
    const { sessions } = requireFormat1<{ v: 1; sessions: Listing[] }>(text, "a user's list of sessions")
    const now = this.now()
    return sessions.filter(({ endsBy }) => now < endsBy)
  }

  async #keyOf(username: string): Promise<string> {
    return `sessions-of:${await digest(this.table.cookieName, username)}`
  }
}

function seatMates(listed: readonly Listing[], id: string): readonly Listing[] {
  const own = listed.find((listing) => listing.id === id)
  return listed.filter((listing) => listing.seat === own?.seat)
}
