import { ageTracker, BoundedMap, type Bucket, randomId, windowCounter } from '../../../feature/index.ts'
import { type Store, ThrottledError } from '../../../model.ts'
import { LAPSE_MS, reservations, reservationsKey, type Try } from './reservations.ts'
import type { Charge } from './undecided.ts'

/** Ends a try in one bucket. The attempt's outcome must not be revealed until this has resolved for every bucket. */
type Settle = (bucket: Bucket, charge: Charge) => Promise<void>

interface StartedTry extends Try {
  readonly startedAt: number
}

/** How long other attempts may join a try. It is short, so that most of the reservation's time remains for them. */
const SHARED_FOR_MS = 5000

/** Enforces the buckets' limits across all instances that share the store. It never sees a password. */
export function attemptLimiter(store: Store, windowMs: number, now: () => number) {
  const failures = windowCounter(store, windowMs, now)
  const reserve = reservations(store, failures, ageTracker(now))
  const unsettled = new BoundedMap<StartedTry | false>(2000)

  function tryFor(guess: string): StartedTry {
    const known = unsettled.get(guess)
    if (known && now() - known.startedAt < SHARED_FOR_MS) return known
    const fresh = { id: randomId(9), sharers: new Map(), startedAt: now() }
    unsettled.set(guess, fresh)
    return fresh
  }

  return {
    /**
     * Reserves a try in each bucket, or throws a `ThrottledError`. All callers must list the kinds of bucket in the
     * same order. Parallel attempts in this process with the same `guess` share one try.
     */
    async begin(buckets: readonly Bucket[], guess: string, assertInTime: () => unknown): Promise<Settle> {
      // Checked first, so that an attempt that one bucket refuses writes nothing to another.
      if (buckets.length > 1) refuseIfFull(await Promise.all(buckets.map(failures.read)))
      const shared = tryFor(guess)
      for (const [index, bucket] of buckets.entries()) {
        try {
          await reserve(bucket, shared, 'open', assertInTime)
        } catch (error) {
          await Promise.allSettled(buckets.slice(0, index).map((taken) => reserve(taken, shared, 'released')))
          throw error
        }
      }
      return async (bucket, charge) => {
        // Once one of its attempts has ended, no further attempt may join the try and keep it open.
        if (unsettled.get(guess) === shared) unsettled.set(guess, false)
        // If the reservation has expired, other attempts may have used its try.
        const lapsed = now() - shared.startedAt >= LAPSE_MS
        const allowance = charge === 'failure' ? await failures.add(bucket) : lapsed && (await failures.read(bucket))
        await reserve(bucket, shared, charge === 'hold' ? 'held' : 'released')
        if (allowance) refuseIfFull([allowance])
      }
    },
    async reset(key: string): Promise<void> {
      await store.delete(key)
      await store.delete(await reservationsKey(key))
    },
  }
}

function refuseIfFull(allowances: readonly { readonly retryAfterMs: number }[]): void {
  const retryAfterMs = Math.max(...allowances.map((allowance) => allowance.retryAfterMs))
  if (retryAfterMs > 0) throw new ThrottledError(retryAfterMs)
}
