/** After this, an attempt is taken for lost: on Workers, one whose client has left never finishes. */
export const LOST_AFTER_MS = 30_000

interface Attempt {
  readonly guess: string
  readonly startedAt: number
}

/** The attempts of this process whose outcome is not yet counted, by bucket. */
export class InFlight {
  readonly #buckets = new Map<string, Set<Attempt>>()
  #sweptAt = 0

  /** How many other guesses are open. A client that repeats its password in parallel makes one guess. */
  others(key: string, guess: string): number {
    const guesses = new Set(Array.from(this.#buckets.get(key) ?? [], (attempt) => attempt.guess))
    guesses.delete(guess)
    return guesses.size
  }

  /** Gives the function that ends the attempt. */
  begin(keys: readonly string[], guess: string, now: number): () => void {
    const attempt = { guess, startedAt: now }
    for (const key of keys) this.#buckets.set(key, (this.#buckets.get(key) ?? new Set<Attempt>()).add(attempt))
    return () => {
      for (const key of keys) this.#remove(key, attempt)
    }
  }

  dropLost(now: number): void {
    if (now - this.#sweptAt < 1000) return
    this.#sweptAt = now
    for (const [key, attempts] of this.#buckets) {
      for (const attempt of attempts) if (now - attempt.startedAt >= LOST_AFTER_MS) this.#remove(key, attempt)
    }
  }

  #remove(key: string, attempt: Attempt): void {
    const attempts = this.#buckets.get(key)
    if (attempts?.delete(attempt) && attempts.size === 0) this.#buckets.delete(key)
  }
}
