import { readFileSync } from 'node:fs'
import * as fetchward from 'fetchward'
import { expect, test, vi } from 'vitest'
import { secretsEqual } from '../packages/core/src/support/bytes.ts'
import { site } from './support/site.ts'

vi.mock('../packages/core/src/support/bytes.ts', async (importOriginal) => {
  const original = await importOriginal()
  return { ...original, secretsEqual: vi.fn(original.secretsEqual) }
})

const { csrfTokens, formLogin, matchHeader, inMemoryStore, permitAll, preAuthentication, rememberMe } = fetchward

/** The verdicts that `secretsEqual` gave during the work. */
async function verdicts(work) {
  secretsEqual.mockClear()
  await work()
  return secretsEqual.mock.results.map(({ value }) => value)
}

test('a comparison reads as many bytes wherever the first difference lies', () => {
  function reads(given) {
    let count = 0
    const counting = { get: (bytes, key) => (key === 'length' ? bytes.length : ++count && bytes[key]) }
    secretsEqual(Buffer.from(given), new Proxy(Buffer.from('secret'), counting))
    return count
  }
  expect(['secret', 'Xecret', 'secreX', 'XXXXXX'].map(reads)).toEqual([6, 6, 6, 6])
})

test.each([
  ['plainTextEncoder', {}],
  ['digestEncoder', { algorithm: 'SHA-256' }],
  ['ldapShaEncoder', {}],
  ['pbkdf2Encoder', { iterations: 1 }],
  ['scryptEncoder', { cost: 4 }],
])('%s compares a password that way', async (name, options) => {
  // biome-ignore lint/performance/noDynamicNamespaceImportAccess: a test is not bundled
  const encoder = fetchward[name](options)
  const stored = await encoder.hash('right')
  expect(await verdicts(() => encoder.verify('wrong', stored))).toEqual([false])
})

test('so is a CSRF token compared', async () => {
  const client = site({ use: [csrfTokens()] }, async (_, context) => new Response(await context.csrfToken())).browser()
  const token = await (await client.request('/public/x')).text()
  expect(await verdicts(() => client.post('/public/x', { form: { _csrf: token } }))).toEqual([false, true])
})

test("so is a header's value, and a proxy's secret", async () => {
  const secret = 's'.repeat(32)
  const matching = site({ rules: [{ match: matchHeader('x-secret', secret), access: permitAll }], use: [] })
  const proxied = site({
    use: [preAuthentication({ userHeader: 'x-user', trust: { secretHeader: 'x-secret', secret } })],
  })
  for (const app of [matching, proxied]) {
    expect(await verdicts(() => app.get('/x', { 'x-secret': 'wrong', 'x-user': 'ada' }))).toContain(false)
  }
})

test("so is a remember-me token, and the signature of Spring's", async () => {
  const app = site({ store: inMemoryStore(), use: [formLogin(), rememberMe({ tokens: 'persistent' })] })
  const client = app.browser()
  await client.login('bob', 'bob-pw', { 'remember-me': 'on' })
  client.jar.delete('fetchward')
  expect(await verdicts(() => client.whoAmI())).toContain(true)

  const [{ key, cookie, username, storedPassword }] = JSON.parse(readFileSync('test/vectors/remember-me.json')).cases
  const users = { findByUsername: () => ({ username, password: storedPassword }) }
  const migrated = site({ users, use: [formLogin(), rememberMe({ springCookies: { key, majorVersion: 3 } })] })
  expect(await verdicts(() => migrated.get('/me', { cookie: `remember-me=${cookie}` }))).toContain(true)
})
