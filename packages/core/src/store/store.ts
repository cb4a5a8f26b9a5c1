import type { Awaitable } from '../support/awaitable.ts'
import { SecurityError } from '../support/errors.ts'
import { withMethods } from '../support/options.ts'

/**
 * The one port for state. Keys are up to 128 ASCII characters, and case counts. `ttlMs` is a whole number above
 * 0; after it, the entry is as if it had never been. A read sees every write that has finished.
 */
export interface Store {
  get(key: string): Awaitable<string | undefined>
  set(key: string, value: string, ttlMs: number): Awaitable<void>
  delete(key: string): Awaitable<void>
  /** Sets the value if the entry holds `expected` (`undefined`: if there is none), atomically, and says if it did. */
  compareAndSet(key: string, expected: string | undefined, value: string, ttlMs: number): Awaitable<boolean>
}

export const aStore = withMethods('inMemoryStore()', 'get', 'set', 'delete', 'compareAndSet')

export interface Entry {
  readonly value: string
  readonly ttlMs: number
}

const MAX_ROUNDS = 64

/** Changes an entry atomically. `change` may be called again, and returns nothing to leave the entry alone. */
export async function update(
  store: Store,
  key: string,
  change: (current: string | undefined) => Awaitable<Entry | undefined>,
): Promise<void> {
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const current = await store.get(key)
    const next = await change(current)
    if (!next || next.value === current || (await store.compareAndSet(key, current, next.value, next.ttlMs))) return
    if (round > 1) await pause(round * 2)
  }
  throw new SecurityError('store-unavailable', `An entry of the store changed under ${MAX_ROUNDS} attempts to write it`)
}

/** Waits for a random part of the time, so that rivals fall out of step. */
export function pause(atMostMs: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, Math.random() * atMostMs))
}
