import { BoundedMap } from '../../support/bounded-map.ts'
import { randomId } from '../../support/bytes.ts'
import { digest } from '../../support/digest.ts'

/**
 * The guesses of this process that ended in a fault. They count, since a wrong password can meet a fault or a time-out
 * that the right one would not. Each counts once, so that a client that retries through an outage is not locked out.
 */
export class Undecided {
  readonly #countedUntil = new BoundedMap<number>(10_000)
  #salt: string | undefined

  /** Runs `count` for a guess and a bucket, and then not again before `until`. */
  async countOnce(bucket: string, guess: string, now: number, until: number, count: () => Promise<void>) {
    this.#salt ??= randomId(16)
    const key = await digest(this.#salt, bucket, guess)
    if (now < (this.#countedUntil.get(key) ?? now)) return
    // Noted first, or a client's parallel retries would each count.
    this.#countedUntil.set(key, until)
    try {
      await count()
    } catch (error) {
      this.#countedUntil.set(key, now)
      throw error
    }
  }
}
