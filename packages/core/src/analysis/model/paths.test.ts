import fc from 'fast-check'
import { expect, test } from 'vitest'
import { product, runs } from '../../../../../test/support/policies.ts'
import { parseAnt } from '../../matching/ant-syntax.ts'
import { compileMatch } from '../../matching/compile.ts'
import { foldCase, Path, readingsFor } from '../../request/path.ts'
import { Budget } from './budget.ts'
import { PathSpace, readingNumber } from './paths.ts'
import { regexPrefix, urlPatternPrefix } from './prefixes.ts'
import { caseVariants, isPlain } from './segments.ts'

const readings = readingsFor()
const joined = (pieces, maxLength) =>
  fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength }).map((some) => some.join(''))

test.each([
  [
    'characters',
    joined(['k', 'K', 'x', '.', '%', '😀', 'é', '*', '*', '?'], 3),
    ['k', 'K', '\u212a', 'x', 'X', '.', '%', '😀', 'É', 'é', '1'],
    3,
    1,
  ],
  ['segments', fc.constantFrom('a', 'A', 'b', '*', '**', '**'), ['a', 'A', 'b', 'x'], 1, 4],
])(
  'every path is in a listed class, whose example the matchers answer alike: %s',
  (_, segment, alphabet, length, depth) => {
    const upTo = (items, most) =>
      Array.from({ length: most }, (_, index) => product(...Array(index + 1).fill(items))).flat()
    const segments = upTo(alphabet, length)
      .map((chars) => chars.join(''))
      .filter(isPlain)
    const paths = ['/', ...upTo(segments, depth).flatMap((some) => [`/${some.join('/')}`, `/${some.join('/')}/`])].map(
      (text) => new Path(text),
    )
    const pattern = fc
      .tuple(fc.array(segment, { minLength: 1, maxLength: depth }), fc.constantFrom('', '', '/'))
      .map(([some, end]) => `/${some.join('/')}${end}`)

    const property = fc.property(fc.uniqueArray(pattern, { minLength: 1, maxLength: 4 }), (patterns) => {
      const space = new PathSpace(readings, false, new Budget())
      for (const one of patterns) {
        const endsWithStar = !parseAnt(one, '').includes('**') && /\/\*\/?$/.test(one)
        space.add(one, { segments: parseAnt(one, ''), endsWithSlash: one.endsWith('/'), endsWithStar })
      }
      const matchers = patterns.map((one) => compileMatch(one, ''))
      const answers = (path) =>
        readings
          .map((reading) => matchers.flatMap((matcher, index) => (matcher.test(undefined, path, reading) ? index : [])))
          .join('|')
      const listed = new Set()
      for (const { path, plain, keys } of space.classes()) {
        expect(readings.map((reading) => keys[readingNumber(reading)]).join('|'), path).toBe(answers(new Path(path)))
        if (plain) listed.add(keys.join('|'))
      }
      expect(paths.filter((path) => !listed.has(answers(path))).map(({ text }) => text)).toEqual([])
    })
    fc.assert(property, runs(100))
  },
  600_000,
)

test('caseVariants knows every character that folds to another', () => {
  const missed = []
  for (let code = 0; code <= 0x10ffff; code++) {
    const [char, folded] = [String.fromCodePoint(code), foldCase(String.fromCodePoint(code))]
    if (folded !== char && (foldCase(folded) !== folded || !caseVariants(folded).includes(char))) missed.push(char)
  }
  expect(missed).toEqual([])
})

test('a regex has a prefix only where every match starts with it', () => {
  const prefixes = {
    '\\/a\\/b\\/\\d+': ['a', 'b'],
    '\\A/a/[0-9]+(x|y)': ['a'],
    '/a/b/?': ['a'],
    '/a/b?/c': ['a'],
    '/a/{0}': [],
    '/a/\\Q\\E?': [],
    '/ab': [],
    '/a/x|/b': [],
    '/a/[(]|/b/[)]': [],
    '/a/\\(|/b': [],
  }
  for (const [source, prefix] of Object.entries(prefixes)) expect(regexPrefix(source), source).toEqual(prefix)
  expect(['/a/b/:id(\\d+)', '/a/:id?', '/a/:id?x', '/a/../b', '/a{x}?'].map(urlPatternPrefix)).toEqual([
    ['a', 'b'],
    ['a'],
    [],
    [],
    [],
  ])
})
