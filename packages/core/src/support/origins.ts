/** What made a built-in part, and from what. */
export interface Origin {
  readonly maker: string
  readonly input: unknown
}

// Not a field of the part: a copy with another method must not pass for built in, and an input may be a secret.
const origins = new WeakMap<object, Origin>()

/** Notes how a part was made, since analysis cannot look into a closure. */
export function madeBy<Part extends object>(maker: string, input: unknown, part: Part): Part {
  origins.set(part, { maker, input })
  return part
}

/** `undefined` for a part of the user's own. */
export function originOf(part: object): Origin | undefined {
  return origins.get(part)
}
