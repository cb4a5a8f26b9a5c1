import type { Awaitable } from '../../support/awaitable.ts'

/** Whether a hash takes at most 256 MiB, and 1 GiB over all its passes. More would let one value tie up the server. */
export function isAffordable(memoryKiB: number, passes: number): boolean {
  return memoryKiB <= 2 ** 18 && memoryKiB * passes <= 2 ** 20
}

let yielding = false

/**
 * Picks between the two forms of a memory-hard hash. The one that yields keeps the server responsive, but holds
 * its memory meanwhile. Only one runs at a time, so a burst of logins holds the memory of two hashes at most.
 */
export async function runMemoryHard<Args extends unknown[]>(
  forms: readonly [blocking: (...args: Args) => Uint8Array, yielding: (...args: Args) => Awaitable<Uint8Array>],
  ...args: Args
): Promise<Uint8Array> {
  if (yielding) return forms[0](...args)
  yielding = true
  try {
    return await forms[1](...args)
  } finally {
    yielding = false
  }
}
