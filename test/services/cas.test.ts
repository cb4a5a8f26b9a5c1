import { createServer } from 'node:http'
import { getRequestListener } from '@hono/node-server'
import { httpBasic, inMemoryStore, passwordProvider } from 'fetchward'
import { casLogin } from 'fetchward/cas'
import { ldapProvider, ldapServer } from 'fetchward/ldap'
import { createUserTables, sqlUsers } from 'fetchward/sql'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { basic, PROGRAM } from '../support/browser.ts'
import { BY_SEARCH, LDIF } from '../support/directory-suite.ts'
import { startCasServer, startSlapd } from '../support/services/identity-servers.ts'
import { startSqlite } from '../support/services/sqlite.ts'
import { RULES, site } from '../support/site.ts'
import { listen } from '../support/sockets.ts'
import { surfer } from '../support/surfer.ts'

let server
beforeAll(async () => {
  server = await startCasServer()
})
afterAll(() => server?.stop())

const cas = (options) => casLogin({ serverUrl: server.serverUrl, timeoutMs: 30_000, ...options })
const asksForPassword = (page) => page.text.includes('type="password"')
const ADA = { username: 'ada', password: 'ada-pw' }

async function serve(config) {
  const http = createServer()
  const { port, stop } = await listen(http)
  onTestFinished(stop)
  const origin = `http://127.0.0.1:${port}`
  const app = site({ publicOrigin: origin, ...config })
  http.on('request', getRequestListener(app.fetch, { overrideGlobalObjects: false }))
  return { ...app, origin, reasons: () => app.events('loginFailure').map(({ reason }) => reason) }
}

async function logIn(client, url, options) {
  return client.submit(await client.open(url), ADA, options)
}

test.each([2, 3])('CAS %i logs a user in, with attributes', async (version) => {
  const { origin } = await serve({ use: [cas({ version, roleClaims: 'groups' })] })
  const page = await logIn(surfer(), `${origin}/admin?tab=1`)
  expect(page.url).toBe(`${origin}/admin?tab=1`)
  expect(JSON.parse(page.text)).toMatchObject({
    name: 'cas:ada',
    authorities: ['ROLE_ADMIN', 'ROLE_R&D'],
    principal: { claims: { email: ['ada@example.org'] } },
  })
})

test("a ticket counts once, and not for another browser's attempt", async () => {
  const app = await serve({ use: [cas()] })
  const [client, thief] = [surfer(), surfer()]
  const { url } = await logIn(client, app.origin, { until: /[?&]ticket=/ })
  const service = new URL((await thief.open(app.origin, { until: /\/cas\/login/ })).url).searchParams.get('service')
  await thief.open(`${service}&ticket=${new URL(url).searchParams.get('ticket')}`)
  await client.open(url)
  expect(app.reasons()).toEqual(['invalid-ticket', 'invalid-ticket'])
})

test('a second application needs no password, unless it says renew', async () => {
  const [first, second, strict] = await Promise.all(
    [{}, {}, { renew: true }].map((options) => serve({ use: [cas(options)] })),
  )
  const client = surfer()
  await logIn(client, first.origin)
  expect(JSON.parse((await client.open(second.origin)).text).name).toBe('cas:ada')
  const { url } = await client.open(strict.origin, { until: /\/cas\/login/ })
  await client.open(url.replace('&renew=true', ''))
  expect(strict.reasons()).toEqual(['invalid-ticket'])
  const form = await client.open(strict.origin)
  expect([asksForPassword(form), (await client.submit(form, ADA)).url]).toEqual([true, `${strict.origin}/`])
})

test('logging out of one application logs out of the other', async () => {
  const first = await serve({ use: [cas({ logoutAtProvider: true })] })
  const second = await serve({ use: [cas({ singleLogout: true })], store: inMemoryStore() })
  const client = surfer()
  await logIn(client, first.origin)
  await client.open(second.origin)
  expect(await client.at(second.origin).whoAmI()).toBe('cas:ada')
  expect((await client.open(`${first.origin}/logout`, { form: {} })).text).toContain('You have been logged out')
  expect([await client.at(second.origin).whoAmI(), asksForPassword(await client.open(second.origin))]).toEqual([
    302,
    true,
  ])
})

test('CAS for browsers, Basic on /api/**, and LDAP then SQL as providers, in one configuration', async () => {
  const slapd = await startSlapd(LDIF)
  onTestFinished(slapd.stop)
  const directory = ldapServer({ url: slapd.url, ...slapd.manager })
  onTestFinished(directory.close)
  const { db, stop } = startSqlite()
  onTestFinished(stop)
  await createUserTables(db)
  await db.insertInto('users').values({ username: 'robot', password: '{noop}robot-pw', enabled: 1 }).execute()
  await db.insertInto('authorities').values({ username: 'robot', authority: 'ROLE_ROBOT' }).execute()
  const users = sqlUsers(db)
  const { origin } = await serve({
    providers: [ldapProvider({ directory, ...BY_SEARCH }), passwordProvider({ users })],
    chains: [
      { match: '/api/**', use: [httpBasic()], rules: RULES },
      { use: [cas({ localUser: true })], rules: RULES },
    ],
  })
  const client = surfer()
  async function api(credentials) {
    const response = await client.at(origin).request('/api/me', { headers: credentials ? basic(credentials) : PROGRAM })
    return response.ok ? (await response.json()).authorities : response.status
  }

  expect(JSON.parse((await logIn(client, `${origin}/admin`)).text)).toMatchObject({
    name: 'ada',
    mechanism: 'cas',
    authorities: ['ROLE_ADMIN'],
  })
  expect([await api(), await api('bob:bob-pw'), await api('robot:robot-pw'), await api('robot:wrong')]).toEqual([
    401,
    ['ROLE_STAFF'],
    ['ROLE_ROBOT'],
    401,
  ])
  await slapd.halt()
  expect([await api('bob:bob-pw'), await api('robot:robot-pw')]).toEqual([503, 503])
})
