import fc from 'fast-check'
import { ConfigurationError, createSecurity, permitAll } from 'fetchward'
import { expect, test } from 'vitest'
import vectors from '../../../../test/vectors/ant.json'

const paths = { caseSensitive: true, trailingSlash: 'strict' }
const decide = (match, path) =>
  createSecurity({ paths, firewall: { maxTargetLength: 1e6 }, rules: [{ match, access: permitAll }] }).decide({
    path: path.split('/').map(encodeURIComponent).join('/'),
  })

test(`all ${vectors.cases.length} answers recorded from Spring`, async () => {
  for (const { pattern, path, matches, variables = {} } of vectors.cases) {
    const decision = await decide(pattern, path)
    expect({ pattern, path, matches: decision.granted, variables: decision.variables }).toEqual({
      pattern,
      path,
      matches,
      variables,
    })
    expect(decision.reason).not.toBe('firewall')
  }
})

test('wildcards in a segment capture what a greedy regex would', async () => {
  const pieces = fc.array(fc.constantFrom('a', 'b', '-', '😀', '?', '{}'), { minLength: 1, maxLength: 6 })
  const segment = fc.string({ unit: fc.constantFrom('a', 'b', '-', '😀'), minLength: 1, maxLength: 7 })
  await fc.assert(
    fc.asyncProperty(pieces, segment, async (parts, text) => {
      const pattern = parts.map((part, index) => (part === '{}' ? `{v${index}}` : part)).join('')
      const regex = parts.map((part, index) => (part === '{}' ? `(?<v${index}>.*)` : part.replace('?', '.'))).join('')
      const expected = new RegExp(`^${regex}$`, 'u').exec(text)
      const { granted, variables } = await decide(`/${pattern}`, `/${text}`)
      expect([granted, variables]).toEqual([expected !== null, { ...expected?.groups }])
    }),
    { seed: 1, numRuns: 3000 },
  )
})

test('patterns that would make a backtracking matcher run for years are answered', async () => {
  expect((await decide(`/${'*a'.repeat(20)}*b*`, `/${'a'.repeat(100_000)}`)).reason).toBe('no-rule')
  expect((await decide(`${'/**/a'.repeat(20)}/**/b/**`, '/a'.repeat(50_000))).reason).toBe('no-rule')
})

test.each([
  ['/files/{name:[^/]+}/raw', '/files/a/raw', { name: 'a' }],
  ['/{name}.{ext:png|jpg}', '/a.b.png', { name: 'a.b', ext: 'png' }],
  ['/{word:\\p{L}+}', '/été', { word: 'été' }],
  ['/{id:(a|b)+}-{rest}', '/ab-c', { id: 'ab', rest: 'c' }],
  ['/*-{id:\\d+}', '/a-7', { id: '7' }],
  ['/v{major:\\d+}.{minor:\\d+}', '/v1.20', { major: '1', minor: '20' }],
  ['/{brace:\\}+}/{next}', '/}}/a', { brace: '}}', next: 'a' }],
])('%s captures from %s', async (pattern, path, variables) => {
  expect((await decide(pattern, path)).variables).toStrictEqual(variables)
})

test.each([
  ['/*??', ['/ab', '/abc'], ['/a', '/😀']],
  ['/??', ['/\uffffa', '/😀a'], ['/😀', '/bba']],
  ['/?{id:\\d}', ['/a1', '/😀1', '/\u20281'], ['/1', '/ab1']],
  ['/*{id:\\d}', ['/1', '/a\u2028b1'], ['/a']],
  ['/{id:[a-z]+}', ['/ab'], ['/aB']],
  ['/*/b', ['/a/b'], ['/a/', '/a']],
  ['/?/**', ['/a', '/a/b'], ['/ab', '/ab/c', '/']],
  ['/A/**', ['/A/b'], ['/a/b']],
  ['/100%ax', ['/100%ax'], ['/100']],
])('%s matches %j, and not %j', async (pattern, taken, left) => {
  for (const path of taken) expect((await decide(pattern, path)).granted, path).toBe(true)
  for (const path of left) expect((await decide(pattern, path)).reason, path).toBe('no-rule')
})

test.each([
  ['admin/**', "must start with '/'"],
  ['', "must start with '/'"],
  ['/admin/** ', 'white space'],
  ['/a//b', "holds '//'"],
  ['/caf%C3%A9', 'percent-escape'],
  ['/{id:[0-9}', 'malformed'],
  ['/{id}/{id}', 'twice'],
  ['/files/{*rest}', "'/**'"],
  ['/files/{rest*}', "'/**'"],
  ['/*-*-{id:\\d+}', 'just one other wildcard'],
  ['/{a}{b}{id:\\d+}', 'just one other wildcard'],
])('the pattern %j is refused', (pattern, message) => {
  expect(() => decide(pattern, '/')).toThrow(ConfigurationError)
  expect(() => decide(pattern, '/')).toThrow(/^rules\[0\]\.match: /)
  expect(() => decide(pattern, '/')).toThrow(message)
})

test('a pattern may be 4,096 characters long and no more', async () => {
  const longest = '/'.padEnd(4096, 'a')
  expect((await decide(longest, longest)).granted).toBe(true)
  expect(() => decide(`${longest}a`, '/')).toThrow('longer than 4096 characters')
})
