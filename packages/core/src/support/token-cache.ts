import { BoundedMap } from './bounded-map.ts'

/** Short enough to be copied, not sliced, by the engine, and long enough that no two tokens share it by chance. */
const ENDING = 12

/** A bounded cache for long tokens that end in a signature. Hashing just that end costs far less than the whole. */
export class TokenCache<Value> {
  readonly #byEnding: BoundedMap<{ readonly token: string; readonly value: Value }>

  constructor(capacity: number) {
    this.#byEnding = new BoundedMap(capacity)
  }

  get(token: string): Value | undefined {
    const entry = this.#byEnding.get(token.slice(-ENDING))
    return entry?.token === token ? entry.value : undefined
  }

  set(token: string, value: Value): void {
    // A token sliced from a header would keep the whole header alive.
    this.#byEnding.set(token.slice(-ENDING), { token: structuredClone(token), value })
  }
}
