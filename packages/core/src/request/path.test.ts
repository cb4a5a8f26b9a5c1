import fc from 'fast-check'
import { expect, test } from 'vitest'
import { foldCase, Path } from './path.ts'

const aPath = fc
  .array(fc.constantFrom(...'/ / / a a b Z @ [ é É ß İ \u212a Σ 😀'.split(' ')), { maxLength: 10 })
  .map((characters) => `/${characters.join('')}`)

const split = (text) => (text === '/' ? [] : text.slice(1).replace(/\/$/, '').split('/'))

test('a path that is read in parts is the one that is folded and split at once', () => {
  const property = fc.property(aPath, fc.array(fc.nat(6), { maxLength: 3 }), (text, askedFirst) => {
    const [segments, folded] = [split(text), split(foldCase(text))]
    const path = new Path(text)
    for (const index of askedFirst) expect(path.foldedSegment(index)).toBe(folded[index])
    expect([path.segments, path.foldedSegments]).toEqual([segments, folded])
    expect(path.plain).toBe(foldCase(text) === text && (text === '/' || !text.endsWith('/')))
    for (let count = 0; count <= segments.length; count++) {
      expect(path.isFoldedUpTo(count)).toBe(segments.slice(0, count).every((segment, at) => segment === folded[at]))
    }
  })
  fc.assert(property, { seed: 1, numRuns: 5000 })
})
