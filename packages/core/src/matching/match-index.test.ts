import fc from 'fast-check'
import { expect, test } from 'vitest'
import { parseRequest } from '../request/security-request.ts'
import { createSite } from '../request/site.ts'
import { compileMatch } from './compile.ts'
import { MatchIndex } from './match-index.ts'
import { Matcher } from './matcher.ts'
import { matchAll, matchMethod, matchNot } from './matchers.ts'

const joined = (words) =>
  fc
    .tuple(fc.array(fc.constantFrom(...words), { maxLength: 3 }), fc.boolean())
    .map(([segments, slash]) => `/${segments.join('/')}${slash && segments.length ? '/' : ''}`)

const ant = joined(['a', 'a', 'b', 'A', 'é', '*', '**', 'a*', '?', '{}', '{:[a-z]}']).map((pattern) =>
  pattern.replace(/\{/g, (_, index) => `{v${index}`),
)
const match = fc.oneof(
  { weight: 8, arbitrary: ant },
  fc.constantFrom(/\/a.*/, /\/B\/?/, /.*\//, { matches: (request) => request.path === '/a/b' }),
  fc.array(ant, { minLength: 1, maxLength: 3 }),
  ant.map(matchNot),
  fc.tuple(fc.constantFrom('GET', 'POST'), ant).map(([method, pattern]) => matchAll(matchMethod(method), pattern)),
)
const paths = fc.record(
  { caseSensitive: fc.boolean(), trailingSlash: fc.constantFrom('strict', 'ignore') },
  { requiredKeys: [] },
)

test('the index picks the rules that a first-match scan of each reading picks', () => {
  fc.assert(
    fc.property(
      fc.array(match, { maxLength: 12 }),
      joined(['a', 'a', 'b', 'A', 'B', 'ab', 'É', '%61']),
      paths,
      (matches, path, pinned) => {
        const entries = matches.map((given, position) => ({ position, matcher: compileMatch(given, 'match') }))
        const request = parseRequest(new Request(`http://app.test${path}`), {}, createSite({ paths: pinned }))
        const scanned = request.target.paths.flatMap((meaning) =>
          request.site.readings.map(
            (reading) => entries.find(({ matcher }) => matcher.test(request, meaning, reading))?.position,
          ),
        )
        const { hits, missed } = new MatchIndex(entries).lookup(request)
        expect(new Set([...hits.map((hit) => hit.entry.position), ...(missed ? [undefined] : [])])).toEqual(
          new Set(scanned),
        )
      },
    ),
    { seed: 2, numRuns: 10_000 },
  )
})

test('a prefix that the index proves is one that its matcher accepts, wherever the case differs', () => {
  const prefix = joined(['ab', 'b']).map((path) => `${path.replace(/\/$/, '')}/**`)
  const property = fc.property(
    prefix,
    joined(['ab', 'ab', 'b', 'aB', 'Ab', 'B', 'a%42']),
    paths,
    (given, path, pinned) => {
      const matcher = compileMatch(given, 'match')
      const request = parseRequest(new Request(`http://app.test${path}`), {}, createSite({ paths: pinned }))
      const results = request.target.paths.flatMap((meaning) =>
        request.site.readings.map((reading) => !!matcher.test(request, meaning, reading)),
      )
      const { hits, missed } = new MatchIndex([{ matcher }]).lookup(request)
      expect([matcher.provingLength !== undefined, hits.length > 0, missed]).toEqual([
        true,
        results.includes(true),
        results.includes(false),
      ])
    },
  )
  fc.assert(property, { seed: 3, numRuns: 2000 })
})

test('a proved match is the only hit of the full look-up', () => {
  const prefix = joined(['a', 'b', '*']).map((path) => `${path.replace(/\/$/, '')}/**`)
  const aPath = joined(['a', 'a', 'a', 'b', 'b', 'A', 'É', '%61'])
  let proved = 0
  const someMatches = fc.array(fc.oneof(prefix, prefix, match), { maxLength: 8 })
  const property = fc.property(someMatches, aPath, paths, (matches, path, pinned) => {
    const index = new MatchIndex(matches.map((given) => ({ matcher: compileMatch(given, 'match') })))
    // A path remembers how far it has been read, so each way gets its own.
    const request = () => parseRequest(new Request(`http://app.test${path}`), {}, createSite({ paths: pinned }))
    const entry = index.provedMatch(request())
    if (!entry) return
    proved++
    const { hits, missed } = index.lookup(request())
    expect([hits.length, hits[0].entry === entry, hits[0].variables, missed]).toEqual([1, true, {}, false])
  })
  fc.assert(property, { seed: 5, numRuns: 5000 })
  expect(proved).toBeGreaterThan(1000)
})

test('the first certain entry is the one that a scan finds', () => {
  const aPath = joined(['a', 'a', 'b', 'A', 'É', '%61'])
  const accept = ({ position }) => position % 3 > 0
  const property = fc.property(fc.array(match, { maxLength: 12 }), aPath, paths, (matches, path, pinned) => {
    const entries = matches.map((given, position) => ({ position, matcher: compileMatch(given, 'match') }))
    const request = parseRequest(new Request(`http://app.test${path}`), {}, createSite({ paths: pinned }))
    expect(new MatchIndex(entries).firstCertain(request, accept)).toBe(
      entries.find((entry) => accept(entry) && entry.matcher.matches(request)),
    )
  })
  fc.assert(property, { seed: 4, numRuns: 1000 })
})

test('among 10,000 rules, a plain path has one tested, once', () => {
  let tested = 0
  const entries = Array.from({ length: 10_000 }, (_, index) => {
    const pattern = compileMatch(`/api/*/thing${index}/**`, 'match')
    const { description, plain, keys } = pattern
    return { matcher: new Matcher(description, (...args) => ++tested && pattern.test(...args), plain, keys) }
  })
  const request = parseRequest(new Request('http://app.test/api/v1/thing9999/x'), {}, createSite({}))
  expect(new MatchIndex(entries).lookup(request).hits[0].entry).toBe(entries[9999])
  expect(tested).toBe(1)
})

test('there may be 100,000 rules and no more', () => {
  const indexOf = (count) => new MatchIndex(Array(count).fill({ matcher: compileMatch('/a', 'match') }))
  expect(indexOf(100_000).entries).toHaveLength(100_000)
  expect(() => indexOf(100_001)).toThrow('rules: there are more than 100000 rules')
})
