import { javaRegex, urlPattern } from 'fetchward'
import { describe, expect, test } from 'vitest'
import { closes, opens } from '../../../../test/support/matching.ts'
import { negatesLetters } from './negation.ts'

const ROUTERS = [undefined, { caseSensitive: false }]

describe.each([
  ['an Ant pattern', (segment) => `/a/{name:${segment}}`],
  ['a regex', (segment) => new RegExp(`/a/${segment}`)],
  ['urlPattern', (segment) => urlPattern(`/a/:name(${segment})`)],
  ['javaRegex', (segment) => javaRegex(`/a/${segment}`)],
])('a class that leaves out letters of one case, in %s', (_, matching) => {
  test.each(ROUTERS)('closes every spelling of a path that it takes in lower case: %j', async (paths) => {
    const match = matching('[^A-Z]+x')
    for (const path of ['/a/bx', '/a/BX', '/A/bx', '/A/Bx/']) expect(await closes(match, path, paths), path).toBe(true)
    for (const path of ['/a/by', '/a/BY', '/b/bx']) expect(await closes(match, path, paths), path).toBe(false)
  })

  test.each(ROUTERS)('closes a path that it takes as sent, and does not open it: %j', async (paths) => {
    const match = matching('[^a].*')
    expect([await closes(match, '/a/Admin', paths), await closes(match, '/a/admin', paths)]).toEqual([true, false])
    expect([await opens(match, '/a/Admin', paths), await opens(match, '/a/shop', paths)]).toEqual([false, true])
  })

  test('means just what it says to a router that heeds case', async () => {
    const [match, paths] = [matching('[^A-Z]+'), { caseSensitive: true }]
    expect([await opens(match, '/a/bc', paths), await closes(match, '/a/BC', paths)]).toEqual([true, false])
  })
})

test.each(['/a/(?![A-Z]).+', '/a/.(?<![A-Z]).', '/a/\\P{Lu}+'])('the Java regex %s closes /A/bc', async (pattern) => {
  expect([await closes(javaRegex(pattern), '/A/bc'), await closes(javaRegex(pattern), '/B/bc')]).toEqual([true, false])
})

test.each([/\/a\/(?![A-Z]).+/, /\/a\/(?!b[A-Z]).+/, '/a/{name:(?![A-Z]).+}', /\/a\/[^@-_]+/, /\/a\/[\w--[A-Z]]+/v])(
  '%s closes /a/bc where case is ignored',
  async (match) => {
    const paths = { caseSensitive: false }
    expect([await closes(match, '/a/bc', paths), await closes(match, '/b/bc', paths)]).toEqual([true, false])
  },
)

test('a name that a regex exempts keeps its capitals', async () => {
  const match = /\/(?!Public)[^/]+/
  expect([await closes(match, '/Public'), await closes(match, '/Private')]).toEqual([false, true])
})

test('only a class that names letters leaves any out', () => {
  const naming = ['[^A-Z]', '[^/.é]', '[^\\d\\]a]', '[^\\p{Lu}]', '[^\\x41]', '[^\\u0041]', '\\P{Lu}']
  const others = ['[A-Z]', '[^/]+a', '[^\\d\\s]', '\\p{Lu}', '[^0-9]', '[^.-]', '(?!Public)[a-z]']
  expect([...naming, ...others].filter(negatesLetters)).toEqual(naming)
})
