import { AuthenticationError } from '../../authentication/failure.ts'
import { UNDER_WAY_MS } from './table.ts'

/** A session in its user's list. Format 1. */
export interface Listing {
  readonly id: string
  readonly addedAt: number
  /** Its absolute expiry, after which it can be dropped unread. */
  readonly endsBy: number
  /** What the limit counts. Only the parallel requests of one remembered browser share one. */
  readonly seat: string
  /** The session or remember-me token that its login came with. It is left out of those that share a seat. */
  readonly from?: string | undefined
}

/** A login that wants a seat. */
export interface Arrival extends Omit<Listing, 'seat'> {
  readonly remembered: boolean
  /** It is a switch of user, which is worth no more than the previous session. */
  readonly continues: boolean
  /** The session that its browser had. */
  readonly previous: string | undefined
}

export interface Seating {
  readonly listing: Listing
  /** The browser's own earlier sessions, which give up their seats. */
  readonly replaced: readonly Listing[]
  readonly others: readonly Listing[]
}

export function seat({ remembered, previous, continues, ...arrival }: Arrival, listed: readonly Listing[]): Seating {
  if (continues && !listed.some(({ id }) => id === previous)) throw new AuthenticationError('session-ended')
  const twin = listed.find(
    ({ from, addedAt }) => from && from === arrival.from && arrival.addedAt - addedAt < UNDER_WAY_MS,
  )
  const shared = remembered ? twin?.seat : undefined
  // A form that is sent twice makes two logins, and the browser keeps the second.
  const vacated = listed.filter((listing) => listing.id === previous || listing === twin).map((listing) => listing.seat)
  const isReplaced = (listing: Listing) => listing.seat !== shared && vacated.includes(listing.seat)
  const rest = listed.filter((listing) => listing.id !== arrival.id)
  return {
    listing: shared ? { ...arrival, seat: shared, from: undefined } : { ...arrival, seat: arrival.id.slice(0, 12) },
    replaced: rest.filter(isReplaced),
    others: rest.filter((listing) => !isReplaced(listing)),
  }
}

/** Those that must go, the least recently used first, so that no more than `seats` seats stay taken. */
export function surplus<T extends { seat: string; seenAt: number }>(live: readonly T[], seats: number): T[] {
  const latestFirst = [...live].reverse().sort((left, right) => right.seenAt - left.seenAt)
  const kept = [...new Set(latestFirst.map((session) => session.seat))].slice(0, seats)
  return live.filter((session) => !kept.includes(session.seat))
}
