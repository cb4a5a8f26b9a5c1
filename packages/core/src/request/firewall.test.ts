import { denyAll, permitAll } from 'fetchward'
import { expect, test } from 'vitest'
import { site } from '../../../../test/support/site.ts'

const rules = [
  { match: '/admin/**', access: denyAll },
  { match: '/**', access: permitAll },
]
const status = async (target, firewall) => (await site({ use: [], rules, firewall }).raw(target)).status

test.each([
  ['dot-segments', ['/a/./b', '/a/../b', '/a/%2E%2e/b', '/a/.'], ['/a/../admin', '/admin/../a', '/a/%2e%2e/admin']],
  ['double-slashes', ['//a', '/a//b'], ['//admin', '/admin//']],
  ['backslashes', ['/a\\b', '/a%5cb'], ['/admin\\x', '/a\\..\\admin']],
  ['semicolons', ['/a;b', '/a%3Bb'], ['/admin;x', '/admin;x/y']],
  ['encoded-slashes', ['/a%2fb', '/a%2F'], ['/admin%2Fx', '/admin%2f']],
  ['double-encoding', ['/%2541', '/%25%34%31'], ['/%2561dmin', '/admin%252fx']],
  ['control-characters', ['/a%00', '/a%0d%0a', '/a\x7f'], ['/admin%00.png', '/ad%0amin']],
  ['broken-escapes', ['/100%', '/%zz', '/%c0%af', '/%e9'], ['/%61dmin/%zz']],
])('%s are refused unless allowed, and then open nothing that is closed', async (name, harmless, harmful) => {
  for (const target of [...harmless, ...harmful]) expect([target, await status(target)]).toEqual([target, 400])
  for (const target of harmless) expect([target, await status(target, { allow: [name] })]).toEqual([target, 200])
  for (const target of harmful) expect([target, await status(target, { allow: [name] })]).toEqual([target, 403])
})

test('allowing one thing allows no other', async () => {
  expect(await status('/a;b//c', { allow: ['semicolons'] })).toBe(400)
  expect(await status('/a%2f..%2fadmin', { allow: ['encoded-slashes'] })).toBe(400)
  expect(await status('/a%2f..%2fadmin', { allow: ['encoded-slashes', 'dot-segments'] })).toBe(403)
})

test.each([
  '/files/100%25.txt',
  '/caf%C3%A9',
  '/café',
  '/.well-known/x',
  '/a..b/...',
  '/a%20b',
  '/a%3Fb',
  '/x?a=//..;%zz',
  'http://other.test',
  'HTTP://other.test:80/a?b',
])('%s is ordinary', async (target) => {
  expect(await status(target)).toBe(200)
})

test.each([
  '*',
  '',
  'a',
  '/a#b',
  '/admin\xa0',
  'ftp://host/a',
  'http://user@host/a',
  'http:///a',
  'http://host\\admin',
])('%j is malformed', async (target) => {
  expect(await status(target)).toBe(400)
})

test('the absolute form is judged by its path', async () => {
  expect(await status('http://app.test/admin/x')).toBe(403)
})

test('a target past the limit gets 414', async () => {
  expect([await status(`/${'a'.repeat(8191)}`), await status(`/?${'a'.repeat(8191)}`)]).toEqual([200, 414])
  expect(await status('/abcd', { maxTargetLength: 4 })).toBe(414)
})

test('a refusal names its cause in an event, and does not echo the target', async () => {
  const app = site()
  expect(await (await app.raw('/<b>/../x?token=1')).text()).toBe('The path holds a dot segment\n')
  expect(app.log).toMatchObject([{ type: 'refused', filter: 'firewall', status: 400, path: '' }])
})

test.each(['a/b', 'a?', 'a@b', 'a b', 'a:x', 'a#'])('the host %j is refused', async (host) => {
  expect((await site().raw('/public/x', { headers: { host } })).status).toBe(400)
})
