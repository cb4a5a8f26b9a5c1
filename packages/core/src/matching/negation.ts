import { foldCase, Path } from '../request/path.ts'
import type { Matcher } from './matcher.ts'

/** In turn: a negated class with a letter or a range past the digits, `\P`, a subtraction, a class in a negative look-around. */
const NEGATED_LETTERS = /\[\^(?:\\[^pux]|[^\]\\])*(?:\p{L}|\\[pux]|-[^\d\]])|\\P|--(?:\[|\\p)|\(\?<?![^)]*(?:\[|\\p)/u

/** Whether a regex has a class such as `[^A-Z]` or `\P{Lu}`. With case ignored, that takes no letter at all. */
export function negatesLetters(source: string): boolean {
  return NEGATED_LETTERS.test(source)
}

/**
 * For a pattern that matches less once case is ignored. A path that it then misses, but takes as sent or in lower
 * case, may or may not match. A sure match would be wrong too: `/[^a].*` takes `/Admin`, and must not open it.
 */
export function doubtingMisses(test: Matcher['test']): Matcher['test'] {
  return (request, path, reading) => {
    const result = test(request, path, reading)
    if (result !== false || !reading.ignoreCase) return result
    const exact = { ...reading, ignoreCase: false }
    return (test(request, path, exact) || test(request, new Path(foldCase(path.text)), exact)) && 'unknown'
  }
}
