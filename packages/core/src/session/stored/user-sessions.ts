import { SessionLimitError } from '../../authentication/failure.ts'
import { SESSION_KEYS, type SessionInfo, type SessionRegistry } from '../../chain/session.ts'
import { type Entry, updateEntry } from '../../store/store.ts'
import { BoundedMap } from '../../support/bounded-map.ts'
import { digest } from '../../support/digest.ts'
import { SecurityError } from '../../support/errors.ts'
import { requireVersioned, UNKNOWN_FORMAT } from '../../support/formats.ts'
import type { SessionRecord } from '../record.ts'
import { type Listing, slotOf, surplus } from './slots.ts'
import { holderOf, isLive, type SessionTable } from './table.ts'

/** Caps a user's session list even without a limit. When it is full, the least recently used fifth is ended. */
export const MAX_SESSIONS = 500

const MAX_READINGS = 10
/** Longer than a revocation takes. After that, a slot may hold an unrelated login of the same browser. */
const FOLLOWED_FOR_MS = 60_000

export interface Limit {
  readonly max: number
  readonly refuse: boolean
  readonly failureUrl: string | undefined
}

/** A login that needs a session slot. */
export interface SlotRequest {
  readonly limit: Limit
  /** The id of the browser's remember-me token. */
  readonly device: string | undefined
  /** False for an automatic login, as by remember-me. */
  readonly deliberate: boolean
  /** Hears of each session of another browser that was ended to make room. */
  onDisplaced(username: string, id: string): void
}

interface LiveSession extends Pick<Listing, 'id' | 'seat'> {
  /** `undefined` if its format is unknown. */
  readonly record: SessionRecord | undefined
  readonly seenAt: number
}

/**
 * Each user's list of sessions: one store entry, changed by compare-and-set, so that a limit is exact. A session is
 * written before it is listed, and ended before it is removed, so the list does not depend on any clock.
 */
export class UserSessions implements SessionRegistry {
  /** The slot of each session that `list` has given, by which `revoke` finds one that has got a new id since. */
  readonly #slotsShown = new BoundedMap<{ readonly seat: string; readonly until: number }>(10_000)

  constructor(private readonly table: SessionTable) {}

  /** Changes the list atomically. `change` may be called again. */
  async change(username: string, change: (listed: readonly Listing[]) => Promise<readonly Listing[]>): Promise<void> {
    const { store, lifetime, now } = this.table
    await updateEntry(store, await this.#keyOf(username), async (text): Promise<Entry | undefined> => {
      const sessions = await change(parse(text))
      if (text === undefined && sessions.length === 0) return undefined
      // The list must outlast its sessions, also where this instance's clock is ahead.
      const ttlMs = Math.max(0, ...sessions.map(({ endsBy }) => endsBy - now())) + lifetime.idleMs
      return { value: JSON.stringify({ v: 1, sessions }), ttlMs }
    })
  }

  /** Ends expired sessions, and enough others to free one slot. Returns the rest. Throws if the limit refuses. */
  async makeRoom(username: string, others: readonly Listing[], request: SlotRequest): Promise<readonly Listing[]> {
    const { limit, device, deliberate } = request
    const crowded = others.length >= MAX_SESSIONS
    const now = this.table.now()
    const unexpired = others.filter(({ endsBy }) => now < endsBy)
    const live = others.length >= limit.max || crowded ? await this.#live(username, unexpired) : undefined
    const ofDevice = (live ?? []).filter(
      ({ record }) => device !== undefined && record?.data[SESSION_KEYS.device] === device,
    )
    // An interactive login replaces this browser's other sessions. Remember-me does not: its token may be stolen.
    const own = deliberate ? ofDevice : []
    const competing = (live ?? []).filter((session) => !own.includes(session))
    const surplusSessions = surplus(competing, limit.max - 1)
    if (limit.refuse && surplusSessions.length > 0) throw new SessionLimitError(limit.failureUrl)

    const leaving = [...own, ...surplusSessions, ...(crowded ? surplus(competing, MAX_SESSIONS * 0.8) : [])]
    // Displacing revokes the remember-me token, so sessions that share the new login's token are 'replaced'.
    const endings = new Map(leaving.map((one) => [one.id, ofDevice.includes(one) ? 'replaced' : 'displaced'] as const))
    const staying = new Set((live ?? unexpired).map(({ id }) => id).filter((id) => !endings.has(id)))
    const end = async ({ id }: Listing) => {
      const tombstone = endings.get(id)
      if (tombstone) await this.table.write(id, tombstone)
      // End it explicitly: a session that has expired by this instance's clock may be live by another's.
      else if (typeof (await this.table.read(id)) !== 'string') await this.table.write(id, 'revoked')
      if (tombstone === 'displaced') request.onDisplaced(username, id)
    }
    await Promise.all(others.filter(({ id }) => !staying.has(id)).map(end))
    return others.filter(({ id }) => staying.has(id))
  }

  /** Takes sessions that have ended off the list. */
  release(username: string, ids: readonly string[]): Promise<void> {
    return this.change(username, async (listed) => listed.filter(({ id }) => !ids.includes(id)))
  }

  /** Frees the slot of a session that its own request has ended. */
  async releaseSlot(username: string, id: string): Promise<void> {
    await this.#end(username, (listed) => inSlotOf(listed, id), id)
  }

  async has(username: string, id: string): Promise<boolean> {
    return (await this.#read(username)).some((listing) => listing.id === id)
  }

  async list(username: string): Promise<SessionInfo[]> {
    const live = await this.#allLive(username)
    const until = this.table.now() + FOLLOWED_FOR_MS
    for (const { id, seat } of live) this.#slotsShown.set(id, { seat, until })
    // A second session in one slot belongs to an unfinished login, so no browser has it yet.
    return live
      .filter((session) => live.find(({ seat }) => seat === session.seat) === session)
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
              device: record.data[SESSION_KEYS.device] as string | undefined,
              rememberedFrom: record.data[SESSION_KEYS.rememberedFrom] as string | undefined,
            }
          : [],
      )
  }

  async revoke(username: string, id: string): Promise<boolean> {
    const shown = this.#slotsShown.get(id)
    let slot = shown && this.table.now() < shown.until ? shown.seat : undefined
    let found = false
    await this.#end(username, (listed) => {
      // The slot is kept for a retry, by when a successor may have taken the session's place in it.
      slot = slotOf(listed, id) ?? slot
      const inSlot = listed.filter(({ seat }) => seat === slot)
      found ||= inSlot.length > 0
      return inSlot
    })
    return found
  }

  async revokeAll(username: string): Promise<void> {
    await this.#end(username, (listed) => listed)
  }

  async #end(username: string, choose: (listed: readonly Listing[]) => readonly Listing[], ended?: string) {
    await this.change(username, async (listed) => {
      const chosen = choose(listed)
      await Promise.all(chosen.map(({ id }) => id !== ended && this.table.write(id, 'revoked')))
      return listed.filter((listing) => !chosen.includes(listing))
    })
  }

  /** As `#live`, but also finds the successor of a session that was replaced after the list was read. */
  async #allLive(username: string): Promise<LiveSession[]> {
    let listed = await this.#read(username)
    for (let round = 0; round < MAX_READINGS; round++) {
      const live = await this.#live(username, listed)
      if (live.length === listed.length) return live
      const [ids, slots] = [new Set(listed.map(({ id }) => id)), new Set(listed.map(({ seat }) => seat))]
      for (const { seat } of live) slots.delete(seat)
      listed = await this.#read(username)
      if (!listed.some(({ id, seat }) => slots.has(seat) && !ids.has(id))) return live
    }
    throw new SecurityError(
      'store-unavailable',
      "A user's sessions could not be listed, because one kept getting new ids",
    )
  }

  /** The listed sessions that still have a record, including records in an unknown format. */
  async #live(username: string, listed: readonly Listing[]): Promise<LiveSession[]> {
    const records = await Promise.all(listed.map(({ id }) => this.table.read(id)))
    return listed.flatMap(({ id, seat, addedAt }, index) => {
      const found = records[index]
      const record = isLive(found) && holderOf(found) === username ? found : undefined
      return record || found === UNKNOWN_FORMAT ? { id, seat, record, seenAt: record?.seenAt ?? addedAt } : []
    })
  }

  async #read(username: string): Promise<readonly Listing[]> {
    return parse(await this.table.store.get(await this.#keyOf(username)))
  }

  async #keyOf(username: string): Promise<string> {
    return `sessions-of:${await digest(this.table.cookieName, username)}`
  }
}

function parse(text: string | undefined): readonly Listing[] {
  if (text === undefined) return []
  return requireVersioned<{ v: 1; sessions: Listing[] }>(1, text, "a user's list of sessions").sessions
}

function inSlotOf(listed: readonly Listing[], id: string): readonly Listing[] {
  const slot = slotOf(listed, id)
  return listed.filter(({ seat }) => seat === slot)
}
