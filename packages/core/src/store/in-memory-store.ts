import { clockOf } from '../support/clock.ts'
import { SecurityError } from '../support/errors.ts'
import { aCount, aFunction, shape } from '../support/options.ts'
import type { Store } from './store.ts'

/** Options of {@link inMemoryStore}. */
export interface InMemoryStoreOptions {
  /** Roughly how much memory it may hold. Default 64 MiB. */
  readonly maxBytes?: number | undefined
  /** Default `Date.now`. */
  readonly clock?: (() => number) | undefined
}

const SWEEP_INTERVAL_MS = 60_000
const MAX_KINDS = 32
/** The key prefixes of entries that a client can create without logging in. */
const UNAUTHENTICATED_KINDS = /^(?:visit|limit|throttle-(?:account|address|tries|window)):/

/**
 * A store for one process, lost when the process ends. When full, it evicts the oldest entries of the kind that takes
 * the most room. A key's kind is the part before its first colon. Visitors' sessions and counts of attempts are
 * evicted first, as long as they take over a tenth of the store.
 */
export function inMemoryStore(options: InMemoryStoreOptions = {}): Store {
  shape<InMemoryStoreOptions>({ maxBytes: aCount, clock: aFunction })(options, 'inMemoryStore')
  const { maxBytes = 64 * 2 ** 20 } = options
  const clock = clockOf(options)
  const rest = new Bucket(false)
  const byKind = new Map<string, Bucket>()
  const buckets = [rest]
  let sweptAt = 0

  function bucketFor(key: string): Bucket {
    const kind = key.slice(0, key.indexOf(':') + 1)
    let bucket = byKind.get(kind)
    if (!bucket && byKind.size < MAX_KINDS) {
      bucket = new Bucket(UNAUTHENTICATED_KINDS.test(kind))
      byKind.set(kind, bucket)
      buckets.push(bucket)
    }
    return bucket ?? rest
  }

  const usedBytes = () => bytesIn(buckets)

  function makeRoom(needed: number, now: number): void {
    const full = usedBytes() + needed > maxBytes
    if (!full && now - sweptAt < SWEEP_INTERVAL_MS) return
    sweptAt = now
    for (const bucket of buckets) bucket.sweep(now)
    // Free a tenth at a time, so that a full store does not sweep at every write.
    const goal = Math.max(0, maxBytes * 0.9 - needed)
    while (full && usedBytes() > goal) {
      const unauthenticated = buckets.filter((bucket) => bucket.unauthenticated)
      const candidates = bytesIn(unauthenticated) > maxBytes / 10 ? unauthenticated : buckets
      const largest = candidates.reduce((left, right) => (right.bytes > left.bytes ? right : left))
      largest.dropOldest(usedBytes() - goal)
    }
  }

  const get = (key: string) => bucketFor(key).get(key, clock())

  function set(key: string, value: string, ttlMs: number): void {
    const size = sizeOf(key, value)
    if (size > maxBytes)
      throw new SecurityError(
        'unstorable-value',
        `An entry of ${size} bytes does not fit a memory store of ${maxBytes}`,
      )
    const [bucket, now] = [bucketFor(key), clock()]
    bucket.delete(key)
    makeRoom(size, now)
    bucket.add(key, value, now + ttlMs)
  }

  return {
    get,
    set,
    delete: (key) => bucketFor(key).delete(key),
    compareAndSet(key, expected, value, ttlMs) {
      if (get(key) !== expected) return false
      set(key, value, ttlMs)
      return true
    },
  }
}

/** The entries of one kind, in the order in which they were written. */
class Bucket {
  bytes = 0
  /** Each entry is its expiry, a space and its value. One string takes less memory than an object with both. */
  readonly #entries = new Map<string, string>()

  constructor(readonly unauthenticated: boolean) {}

  get(key: string, now: number): string | undefined {
    const entry = this.#entries.get(key)
    return entry && now < expiryOf(entry) ? valueIn(entry) : undefined
  }

  add(key: string, value: string, expiresAt: number): void {
    // `join` copies the text. `+` would keep every piece that the value was built or cut from.
    this.#entries.set(key, [expiresAt, value].join(' '))
    this.bytes += sizeOf(key, value)
  }

  delete(key: string): void {
    const entry = this.#entries.get(key)
    if (entry) this.bytes -= sizeOf(key, valueIn(entry))
    this.#entries.delete(key)
  }

  sweep(now: number): void {
    for (const [key, entry] of this.#entries) if (now >= expiryOf(entry)) this.delete(key)
  }

  dropOldest(bytes: number): void {
    const goal = this.bytes - bytes
    for (const key of this.#entries.keys()) {
      if (this.bytes <= goal) return
      this.delete(key)
    }
  }
}

const expiryOf = (entry: string) => Number.parseFloat(entry)
const valueIn = (entry: string) => entry.slice(entry.indexOf(' ') + 1)

function bytesIn(buckets: readonly Bucket[]): number {
  return buckets.reduce((sum, bucket) => sum + bucket.bytes, 0)
}

function sizeOf(key: string, value: string): number {
  return 2 * (key.length + value.length) + 128
}
