import type { UserRecord } from '../users.ts'
import type { PasswordEncoder } from './encoder.ts'

// Bounds the work of one failed login.
const MAX_KINDS = 8

/**
 * Makes every failed login cost the same. It keeps one stored hash of each kind of work that it has met, and a
 * failed login checks its password against each kind that it has not already paid for.
 */
export class Decoys {
  readonly #encoder: PasswordEncoder
  readonly #byWork = new Map<string, { readonly stored: string; readonly user: UserRecord }>()
  #seeded = false

  constructor(encoder: PasswordEncoder, known: readonly UserRecord[] = []) {
    this.#encoder = encoder
    for (const user of known) if (user.password) this.meet(user.password, user)
    this.#seeded = this.#byWork.size > 0
  }

  /** Notes a readable hash, and returns its kind of work. */
  meet(stored: string, user: UserRecord): string {
    const work = this.#encoder.workOf?.(stored) ?? ''
    this.#byWork.delete(work)
    this.#byWork.set(work, { stored, user })
    const [oldest = ''] = this.#byWork.keys()
    if (this.#byWork.size > MAX_KINDS) this.#byWork.delete(oldest)
    this.#seeded ||= !this.#encoder.needsRehash?.(stored)
    return work
  }

  /** Does the work that is left after the kinds in `paid`. What matches is of no interest. */
  async spend(password: string, paid: ReadonlySet<string>): Promise<void> {
    const seed = this.#seeded ? undefined : await this.#seed()
    for (const [work, { stored, user }] of [...this.#byWork]) {
      // Making the seed stood for one check of its kind.
      if (work !== seed && !paid.has(work)) await this.#encoder.verify(password, stored, user)
    }
  }

  /** Until an up-to-date hash has been met, a new one stands for the users who have such a hash. */
  async #seed(): Promise<string | undefined> {
    const user = { username: 'decoy' }
    try {
      return this.meet(await this.#encoder.hash('decoy', user), user)
    } catch {
      // The encoder only verifies, or needs more of a user. Real users' hashes serve once they are met.
      return undefined
    } finally {
      this.#seeded = true
    }
  }
}
