import { AuthenticationError } from '../../authentication/failure.ts'
import { randomId } from '../../support/bytes.ts'
import { encode } from '../../support/codec.ts'
import { digest } from '../../support/digest.ts'
import { hasApplicationData, type SessionRecord, withUser } from '../record.ts'
import { type Listing, slotOf } from './slots.ts'
import { holderOf, isLive, type SessionTable } from './table.ts'
import type { SlotRequest, UserSessions } from './user-sessions.ts'

/** A stored session as this request last saw it. */
export interface StoredSession {
  readonly id: string
  readonly record: SessionRecord
}

export interface LoginRequest extends SlotRequest {
  readonly record: SessionRecord
  /** The browser's live session. */
  readonly previous: StoredSession | undefined
  readonly keepsData: boolean
  readonly continues: boolean
  /** A secret shared by all retries of this login, if the browser sent anything to derive it from. */
  readonly origin: string | undefined
  /** Throws if the request has timed out. */
  assertInTime(): unknown
}

/**
 * Performs one login's writes to the store. The token is a hash of `origin` and of a salt kept in the user's session
 * list. So a double click, a retry and parallel remember-me logins all share one session, whichever response the
 * browser receives.
 */
export class StoredLogin {
  token = ''
  id = ''
  record: SessionRecord
  /** Set just before this login writes its record, so that `undo` knows what may be in the store. */
  #createdId: string | undefined
  #holdsEarlierData = false

  constructor(
    private readonly table: SessionTable,
    private readonly users: UserSessions,
    private readonly request: LoginRequest,
  ) {
    this.record = request.record
  }

  /** Writes a session with a new id, and ends the browser's earlier ones. */
  async create(): Promise<void> {
    const holder = holderOf(this.record)
    const salt = randomId(16)
    this.token = holder ? await this.#tokenFor(salt) : `v${randomId(32)}`
    this.id = await this.table.idOf(this.token)
    if (holder) return this.#retire(holder, await this.#admit(holder, salt))
    await this.#write()
    await this.#retirePrevious()
  }

  /** Logs in under the browser's current id. That id works at once, so it is added to the user's list first. */
  async keepId({ id, record: before }: StoredSession): Promise<void> {
    const [holder, formerHolder] = [holderOf(this.record), holderOf(before)]
    this.id = id
    if (holder && !(this.record.root && holder === formerHolder)) {
      await this.users.change(holder, async (listed) => {
        const others = listed.filter((listing) => listing.id !== id)
        const earlier = others.filter(({ seat }) => seat === this.record.slot)
        const rivals = others.filter((listing) => !earlier.includes(listing))
        const staying = await this.users.makeRoom(holder, rivals, this.request)
        await Promise.all(earlier.map((listing) => this.table.write(listing.id, 'replaced')))
        return [...staying, this.#listing()]
      })
    }
    this.#createdId = id
    const found = await this.table.change(id, (current) => {
      this.request.assertInTime()
      if (holderOf(current) !== formerHolder && holderOf(current) !== holder) throw ended()
      return { ...this.record, data: { ...this.record.data, ...this.#writtenSince(before, current) } }
    })
    if (!isLive(found)) throw ended()
    if (formerHolder && formerHolder !== holder) await this.users.release(formerHolder, [id])
  }

  /** Rolls the login back. After a fault, the session stays if a retry has joined it or will need its data. */
  async undo(refused: boolean): Promise<void> {
    const id = refused ? this.id : this.#createdId
    if (!id || (!refused && this.#holdsEarlierData)) return
    const { previous } = this.request
    await this.table.change(id, (current) => {
      if (current.id !== this.record.id || (current.shared && !refused)) return current
      return id === previous?.id && current.root ? previous.record : 'revoked'
    })
  }

  /** Lists the session, or joins that of an earlier attempt. Returns the browser's previous sessions. */
  async #admit(holder: string, salt: string): Promise<readonly Listing[]> {
    const { origin, previous } = this.request
    const originHash = origin && (await digest(origin)).slice(0, 22)
    let earlier: readonly Listing[] = []
    await this.users.change(holder, async (listed) => {
      this.request.assertInTime()
      const slots = [this.record.slot, previous?.record.slot, slotOf(listed, previous?.id)]
      const isRepeated = ({ from }: Listing) => !!originHash && !!from?.startsWith(`${originHash}.`)
      const own = listed.filter((listing) => slots.includes(listing.seat) || isRepeated(listing))
      for (const [index, tried] of listed.entries()) {
        if (!isRepeated(tried) || !(await this.#join(tried.from?.split('.')[1] as string))) continue
        earlier = listed.slice(0, index).filter((listing) => listing.seat === tried.seat || own.includes(listing))
        return listed
      }
      earlier = own
      const others = listed.filter((listing) => !own.includes(listing))
      const staying = await this.users.makeRoom(holder, others, this.request)
      if (!this.#createdId) await this.#write()
      const listing = this.#listing(originHash && `${originHash}.${salt}`)
      return [...listed.filter((other) => own.includes(other) || staying.includes(other)), listing]
    })
    if (this.#createdId && this.#createdId !== this.id) await this.table.delete(this.#createdId)
    return earlier
  }

  async #join(salt: string): Promise<boolean> {
    const token = await this.#tokenFor(salt)
    const id = await this.table.idOf(token)
    const { authentication, data, seenAt } = this.request.record
    let joined: SessionRecord | undefined
    const found = await this.table.change(id, (current) => {
      joined = undefined
      // The session has switched user since the first attempt, and a login must not land in that identity.
      if (!isSameIdentity(current.authentication, authentication)) return current
      joined = { ...withUser(current, authentication, seenAt), shared: true, data: { ...data, ...current.data } }
      if (this.table.lifetime.needsTouch(current, seenAt)) joined = { ...joined, seenAt }
      return joined
    })
    if (!isLive(found) || !joined) return false
    Object.assign(this, { token, id, record: joined })
    return true
  }

  async #retire(holder: string, earlier: readonly Listing[]): Promise<void> {
    const { previous, deliberate } = this.request
    await this.#retirePrevious()
    // A request whose session is 'replaced' skips remember-me, but retries of a remember-me login must not.
    const tombstone = deliberate ? 'replaced' : 'revoked'
    await Promise.all(earlier.map(({ id }) => id !== previous?.id && this.table.write(id, tombstone)))
    const formerHolder = holderOf(previous?.record)
    if (previous && formerHolder && formerHolder !== holder) await this.users.releaseSlot(formerHolder, previous.id)
    const ids = earlier.map(({ id }) => id)
    if (ids.length > 0) await this.users.release(holder, ids)
  }

  /** Ends the request's previous session, and copies over anything written to it since it was loaded. */
  async #retirePrevious(): Promise<void> {
    const { previous, continues, origin, keepsData } = this.request
    if (!previous) return
    const found = await this.table.change(previous.id, async (current) => {
      this.request.assertInTime()
      const late = this.#writtenSince(previous.record, current)
      const withLate = (record: SessionRecord) => ({ ...record, data: { ...record.data, ...late } })
      if (late) await this.table.change(this.id, withLate)
      this.record = withLate(this.record)
      this.#holdsEarlierData = keepsData && origin !== undefined && hasApplicationData(current.data)
      return 'replaced' as const
    })
    // A retry of this login may have ended the previous session first.
    if (!continues || isLive(found)) return
    const own = found === 'replaced' ? await this.table.read(this.id) : undefined
    if (!isLive(own) || !own.shared) throw ended()
  }

  #writtenSince(before: SessionRecord, { data }: SessionRecord): SessionRecord['data'] | undefined {
    const keys = this.request.keepsData ? Object.keys({ ...before.data, ...data }) : []
    const written = keys.filter((key) => encode([before.data[key]]) !== encode([data[key]]))
    return written.length > 0 ? Object.fromEntries(written.map((key) => [key, data[key]])) : undefined
  }

  async #write(): Promise<void> {
    this.request.assertInTime()
    this.#createdId = this.id
    await this.table.write(this.id, this.record)
  }

  async #tokenFor(salt: string): Promise<string> {
    return `u${this.request.origin ? await digest(salt, this.request.origin) : randomId(32)}`
  }

  #listing(from?: string): Listing {
    const endsBy = this.record.createdAt + this.table.lifetime.absoluteMs
    return { id: this.id, addedAt: this.table.now(), endsBy, seat: this.record.slot as string, from }
  }
}

function isSameIdentity(left: SessionRecord['authentication'], right: SessionRecord['authentication']): boolean {
  return left?.name === right?.name && left?.original?.name === right?.original?.name
}

function ended(): AuthenticationError {
  return new AuthenticationError('session-ended')
}
