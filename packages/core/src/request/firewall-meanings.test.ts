import { isUtf8 } from 'node:buffer'
import { denyAll, permitAll } from 'fetchward'
import { describe, expect, test } from 'vitest'
import { site } from '../../../../test/support/site.ts'

const EVERYTHING = [
  'backslashes',
  'broken-escapes',
  'control-characters',
  'dot-segments',
  'double-encoding',
  'double-slashes',
  'encoded-slashes',
  'semicolons',
]
const open = (match) => ({ match, access: permitAll })
const closed = (match) => ({ match, access: denyAll })
const status = async (target, config, headers = {}) =>
  (await site({ use: [], rules: [open('/**')], ...config }).raw(target, { headers })).status

describe('an ambiguous path needs a grant for each of its meanings, and for no other path', () => {
  test.each([
    ['/a;x=1/b', ['/a;x=1/b', '/a', '/a/b']],
    ['/a;x=1/b;y=2/c', ['/a;x=1/b;y=2/c', '/a', '/a/b/c']],
    ['/a\\b\\c', ['/a\\b\\c', '/a/b/c']],
    ['/a///b', ['/a///b', '/a/b']],
    ['/a/./b', ['/a/./b', '/a/b']],
    ['/a/b/../c', ['/a/b/../c', '/a/c']],
    ['/a/b/..', ['/a/b/..', '/a/']],
    ['/a/b/.', ['/a/b/.', '/a/b/']],
    ['/a/%2e%2E/b%20c', ['/a/../b c', '/a/%2e%2E/b c', '/b c']],
    ['/a/%2e%2e/%62', ['/a/../b', '/a/%2e%2e/%62', '/b', '/%62']],
    ['/a%2Fb', ['/a%2Fb', '/a/b']],
  ])('%s means %j', async (target, meanings) => {
    const exactly = (path) => new RegExp(`^${path.replace(/[\\.]/g, '\\$&')}$`)
    const granting = (paths) =>
      status(target, {
        firewall: { allow: EVERYTHING },
        paths: { caseSensitive: true, trailingSlash: 'strict' },
        rules: paths.map((path) => open(exactly(path))),
      })
    expect(await granting(meanings)).toBe(200)
    for (const left of meanings) expect(await granting(meanings.filter((path) => path !== left)), left).toBe(403)
  })

  test('a path with too many meanings is refused, whatever is allowed', async () => {
    const firewall = { allow: EVERYTHING }
    const encodedAgain = (times) => `/%${'25'.repeat(times)}20`
    expect([await status(encodedAgain(30), { firewall }), await status(encodedAgain(31), { firewall })]).toEqual([
      200, 400,
    ])
  })
})

test.each(['//', '/.', '/..', '/../', '/;', '/\\', '/%'])('%s is refused though it holds no letter', async (target) => {
  expect(await status(target)).toBe(400)
})

test('a percent sign before a single hex digit is no double encoding', async () => {
  expect([await status('/100%25ax'), await status('/100%25ab')]).toEqual([200, 400])
})

describe('an escaped character', () => {
  const escaped = (char) => `/x%${char.charCodeAt(0).toString(16)}y`
  const only = (char) => ({ rules: [open(`/x${char}y`)] })

  test('that needs no escape does not open the path that it spells, as some routers would not decode it', async () => {
    for (const char of '-._~059aozAOPZp') expect(await status(escaped(char), only(char)), char).toBe(403)
  })

  test('that clients do escape opens the path that it spells', async () => {
    for (const char of ' !"$&\'()+,:<=>@[]^`|') expect(await status(escaped(char), only(char)), char).toBe(200)
  })

  test('of several bytes is one character to the rules', async () => {
    const rules = [closed('/café/**'), open('/**')]
    expect([await status('/caf%C3%A9/x', { rules }), await status('/caf%C3%A8/x', { rules })]).toEqual([403, 200])
  })

  test('is refused exactly if its bytes are no UTF-8', async () => {
    const { security } = site({ use: [], rules: [open('/**')] })
    const tails = [[], [0x80], [0xbf], [0x41], [0x80, 0xbf], [0xbf, 0x80], [0x80, 0xc0]]
    for (let first = 0xbf; first <= 0xff; first++) {
      for (const second of [0x41, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc0]) {
        for (const tail of tails) {
          const bytes = Buffer.from([first, second, ...tail])
          const path = `/${bytes.toString('hex').replace(/../g, '%$&')}`
          expect((await security.decide({ path })).reason, path).toBe(isUtf8(bytes) ? 'votes' : 'firewall')
        }
      }
    }
  })
})

test('a target is absolute only if it starts with the scheme', async () => {
  expect([await status('http://app.test/a'), await status('xhttp://app.test/a')]).toEqual([200, 400])
})

test.each([
  ['[::1]', 200],
  ['[2001:DB8::1]:8080', 200],
  ['[::ffff:192.0.2.1]', 200],
  ['[zz]', 400],
  ['[:]', 400],
])('the host %s gets %i', async (host, expected) => {
  expect(await status('/', {}, { host })).toBe(expected)
})

test('the query starts at the first question mark, and is empty where there is none', async () => {
  const seen = []
  const filters = [{ name: 'spy', at: 'first', handle: ({ request }) => void seen.push([...request.query]) }]
  for (const target of ['/a', '/a?', '/a?b=?c']) await status(target, { filters })
  expect(seen).toEqual([[], [], [['b', '?c']]])
})

test('the base path itself is the root of the application', async () => {
  const config = { basePath: '/app', paths: { trailingSlash: 'strict' }, rules: [closed(/^\/$/), open('/**')] }
  expect([await status('/app', config), await status('/app/x', config)]).toEqual([403, 200])
})
