import { randomInt } from 'node:crypto'
import fc from 'fast-check'
import { ConfigurationError } from 'fetchward'
import { expect, test } from 'vitest'

function setting(name, fallback) {
  const value = Number(process.env[name] || fallback)
  if (!Number.isSafeInteger(value)) throw new Error(`${name} must be a whole number`)
  return value
}

// `npm test` always tries the same few inputs. `npm run fuzz` tries many, and others each time.
const QUICK_RUNS = 250
const runs = setting('FUZZ_RUNS', process.env.FUZZ_LONG ? 20_000 : QUICK_RUNS)
const seed = setting('FUZZ_SEED', process.env.FUZZ_LONG ? randomInt(2 ** 31) : 1)

/**
 * Tests a property. It may return a word for what became of the input, and then each of `outcomes` must come up:
 * a generator whose every input is refused proves nothing.
 */
export function fuzz(name, arbitraries, property, outcomes = []) {
  test(name, async () => {
    const seen = new Set()
    const recording = fc.asyncProperty(...arbitraries, async (...inputs) => void seen.add(await property(...inputs)))
    const result = await fc.check(recording, { seed, numRuns: runs })
    if (result.failed) {
      const again = `To repeat: FUZZ_SEED=${seed} FUZZ_RUNS=${runs} npm run fuzz`
      throw new Error(`${again}\nInput: ${fc.stringify(result.counterexample)}`, { cause: result.errorInstance })
    }
    if (runs >= QUICK_RUNS)
      expect([...seen], `outcomes with FUZZ_SEED=${seed}`).toEqual(expect.arrayContaining(outcomes))
  })
}

export const oneOf = fc.constantFrom
export const words = (text) => oneOf(...text.trim().split(/\s+/))
export const listOf = (item, minLength, maxLength) => fc.array(item, { minLength, maxLength, size: 'max' })
export const textOf = (piece, least, most, between = '') => listOf(piece, least, most).map((all) => all.join(between))

/** Strings and generators of strings, one after the other. */
export const joined = (...parts) =>
  fc.tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part))).map((all) => all.join(''))

/** Valid text with up to three edits. Each cuts a little, and puts in a piece, any character, or a copy of a stretch. */
export function mutated(valid, piece) {
  const put = fc.oneof(
    { weight: 4, arbitrary: piece },
    { weight: 1, arbitrary: fc.string({ unit: 'binary', maxLength: 1 }) },
    { weight: 1, arbitrary: fc.nat(12) },
  )
  const edit = fc.tuple(fc.noBias(fc.nat(9999)), fc.nat(2), put)
  return fc.tuple(valid, listOf(edit, 0, 3)).map(([text, edits]) =>
    edits.reduce((current, [place, cut, added]) => {
      const chars = Array.from(current)
      const at = place % (chars.length + 1)
      chars.splice(at, cut, typeof added === 'string' ? added : chars.slice(at, at + added).join(''))
      return chars.join('')
    }, text),
  )
}

/** What `read` gives, or `undefined` if it throws the one error that it may. */
export function unlessRefused(read, Refusal = ConfigurationError) {
  try {
    return read()
  } catch (error) {
    if (!(error instanceof Refusal)) throw error
    return undefined
  }
}
