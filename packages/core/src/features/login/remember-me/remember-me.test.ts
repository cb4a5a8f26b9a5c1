import {
  authenticated,
  check,
  createAuthentication,
  formLogin,
  fullyAuthenticated,
  logout,
  passwordProvider,
  rememberMe,
  storedSessions,
} from 'fetchward'
import { describe, expect, test } from 'vitest'
import { location } from '../../../../../../test/support/browser.ts'
import { ADA, BOB, MINUTE, RULES, site } from '../../../../../../test/support/site.ts'
import { changingUsers, remoteStore } from '../../../../../../test/support/stores.ts'

const COOKIE = 'fetchward.remember'
const DAY = 24 * 60 * MINUTE

function remembering(options, { sessions, ...config } = {}) {
  const [users, store] = [changingUsers(ADA, BOB), remoteStore()]
  const rules = [{ match: '/billing', access: fullyAuthenticated }, ...RULES]
  const use = [formLogin(), storedSessions(sessions), rememberMe(options)]
  const app = site({ ...(config.providers ? {} : { users }), store, use, rules, ...config })
  /** A browser that has been closed and opened: it has the long-lived cookie and no other. */
  function reopened({ jar }) {
    const client = app.browser()
    client.jar.set(COOKIE, jar.get(COOKIE))
    return client
  }
  async function user(username = 'bob') {
    const client = app.browser()
    await client.login(username, undefined, { 'remember-me': 'on' })
    return client
  }
  return { ...app, users, store, reopened, user }
}

describe.each(['signed', 'persistent'])('%s tokens', (tokens) => {
  test('a user who asks is remembered, at a lower level, and is asked to log in when refused', async () => {
    const app = remembering({ tokens })
    const client = app.reopened(await app.user())
    expect(await (await client.request('/me')).json()).toMatchObject({
      name: 'bob',
      level: 'remembered',
      mechanism: 'remember-me',
    })
    for (const path of ['/admin', '/billing']) expect(location(await client.request(path))).toBe('/login')
    expect(location(await client.login('bob'))).toBe('/billing')
    expect([
      await client.whoAmI('/billing'),
      await client.whoAmI('/admin'),
      await app.reopened(client).whoAmI(),
    ]).toEqual(['bob', 403, 'bob'])
  })

  test('the field, the cookie and the validity are options', async () => {
    const app = remembering({ tokens, parameter: 'keep', cookie: { name: 'KEEP' }, maxAgeMs: DAY })
    const cookieFor = async (fields) =>
      (await app.browser().login('bob', undefined, fields)).headers
        .getSetCookie()
        .find((line) => line.startsWith('KEEP='))
    for (const keep of ['on', 'TRUE', 'yes', '1']) expect(await cookieFor({ keep })).toMatch(/Max-Age=86400.*HttpOnly/)
    for (const fields of [{}, { keep: 'no' }, { 'remember-me': 'on' }]) expect(await cookieFor(fields)).toBeUndefined()
    expect(await (await app.get('/login')).text()).toContain('type="checkbox" name="keep"')
  })

  test('it lasts 14 days', async () => {
    const app = remembering({ tokens })
    const [early, late] = [await app.user(), await app.user()]
    app.time.now += 14 * DAY - 1
    expect(await app.reopened(early).whoAmI()).toBe('bob')
    app.time.now += 1
    expect(await app.reopened(late).whoAmI()).toBe(302)
  })

  test.each([
    ['a new password', (app) => app.users.change('bob', { password: '{noop}new' })],
    ['an expired password', (app) => app.users.change('bob', { passwordExpired: true })],
    ['a disabled account', (app) => app.users.change('bob', { disabled: true })],
    ['a deleted account', (app) => app.users.remove('bob')],
    ['logout', (_, client) => client.post('/logout')],
    ['a failed login', (_, client) => client.login('bob', 'wrong')],
    ["another user's login", (_, client) => client.login('ada')],
    ['revoking all sessions', (app) => app.security.sessions.revokeAll('bob')],
    [
      'revoking its session',
      async ({ security: { sessions } }) => sessions.revoke('bob', (await sessions.list('bob'))[0].id),
    ],
  ])('%s ends the cookie and its copies', async (_, end) => {
    const app = remembering({ tokens })
    const [client, other] = [await app.user(), await app.user('ada')]
    const copy = app.reopened(client)
    await end(app, client)
    expect([await copy.whoAmI('/public/x'), copy.jar.has(COOKIE)]).toEqual(['anonymousUser', false])
    expect(await app.reopened(other).whoAmI()).toBe('ada')
  })

  test("logout leaves the user's other browsers remembered, and a login after a revocation is remembered", async () => {
    const app = remembering({ tokens })
    await app.security.sessions.revokeAll('bob')
    const [leaving, staying] = [await app.user(), await app.user()]
    await leaving.post('/logout')
    expect([leaving.jar.size, await app.reopened(staying).whoAmI()]).toEqual([0, 'bob'])
  })

  test("forged, cut and foreign cookies are a visitor's, and are cleared", async () => {
    const app = remembering({ tokens })
    const { jar } = await app.user()
    const good = jar.get(COOKIE)
    const foreign = (await remembering({ tokens }, { secret: 'x'.repeat(32) }).user()).jar.get(COOKIE)
    for (const value of [
      '',
      'junk',
      good.slice(0, -5),
      `AAAA${good.slice(4)}`,
      foreign,
      jar.get('fetchward'),
      'a'.repeat(9000),
    ]) {
      const client = app.reopened({ jar: new Map([[COOKIE, value]]) })
      expect([await client.whoAmI('/public/x'), client.jar.size]).toEqual(['anonymousUser', 0])
    }
    expect(await app.reopened({ jar }).whoAmI()).toBe('bob')
    expect(JSON.stringify([app.log, app.store.calls])).not.toContain(good.slice(-20))
  })

  test.each(['expire', 'refuse'])(
    '20 parallel requests are one browser, to theft detection and to a limit (%s)',
    async (whenReached) => {
      const app = remembering({ tokens }, { sessions: { limit: { max: 1, whenReached } } })
      const client = await app.user()
      app.time.now += DAY
      const requests = Array.from({ length: 20 }, () => client.build('/me'))
      const answers = await Promise.all(requests.map(async (request) => client.keep(await app.fetch(request))))
      expect(answers.map((answer) => answer.status)).toEqual(Array(20).fill(200))
      const renewed = answers.flatMap(({ headers }) => headers.getSetCookie()).filter((line) => line.startsWith(COOKIE))
      expect(new Set(renewed).size).toBeLessThan(2)
      app.time.now += 2 * MINUTE
      expect(await client.whoAmI()).toBe('bob')
      await client.post('/logout')
      expect([await app.security.sessions.list('bob'), app.events('loginFailure')]).toEqual([[], []])
    },
  )

  test('a full limit leaves the visitor a visitor, and the cookie good', async () => {
    const app = remembering({ tokens }, { sessions: { limit: { max: 1, whenReached: 'refuse' } } })
    const client = app.reopened(await app.user())
    expect(await client.whoAmI('/public/x')).toBe('anonymousUser')
    app.time.now += DAY
    expect(await client.whoAmI()).toBe('bob')
  })

  test("a full limit sends a page to the limit's failureUrl, and lets that page open", async () => {
    const limit = { max: 1, whenReached: 'refuse', failureUrl: '/public/full' }
    const app = remembering({ tokens }, { sessions: { limit } })
    const client = app.reopened(await app.user())
    expect((await client.request('/me')).headers.get('location')).toBe('/public/full')
    expect(await client.whoAmI('/public/full')).toBe('anonymousUser')
    expect((await client.request('/me', { headers: { accept: '*/*' } })).status).toBe(401)
  })

  test('successHandler answers only the request at which the cookie logs in', async () => {
    const app = remembering({ tokens, successHandler: (exchange) => exchange.redirect('/back') })
    const client = app.reopened(await app.user())
    expect((await client.request('/me')).headers.get('location')).toBe('/back')
    expect(await client.whoAmI()).toBe('bob')
  })

  test('a store that fails gives 503, and the cookie is good afterwards', async () => {
    const app = remembering({ tokens })
    const client = app.reopened(await app.user())
    app.store.before = () => Promise.reject(new Error('down'))
    expect(await client.whoAmI()).toBe(503)
    app.store.before = undefined
    expect(await client.whoAmI()).toBe('bob')
  })
})

test('signed tokens need no store, and persistent ones do', async () => {
  const client = site({ use: [formLogin(), rememberMe({ always: true })] }).browser()
  await client.login('bob')
  client.jar.delete('fetchward')
  expect(await client.whoAmI()).toBe('bob')
  expect(() => site({ use: [rememberMe({ tokens: 'persistent' })] })).toThrow("store: is missing, and 'remember-me'")
})

test('a federated user is not remembered as a local namesake, unless `users` says where to look', async () => {
  const federated = { name: 'federated', authenticate: ({ username }) => createAuthentication({ username }) }
  const providers = [federated, passwordProvider({ users: changingUsers(ADA) })]
  expect((await remembering({}, { providers }).user('ada')).jar.has(COOKIE)).toBe(false)
  const app = remembering({ users: changingUsers({ username: 'ada' }) }, { providers })
  const client = app.reopened(await app.user('ada'))
  expect(await client.whoAmI()).toBe('ada')
  app.time.now += MINUTE
  client.jar.delete(COOKIE)
  expect([await client.whoAmI(), await client.whoAmI('/admin')]).toEqual(['ada', 302])
  expect(() => site({ providers: [federated], use: [rememberMe()] })).toThrow('users: is missing')
})

test('the application can ask for it', async () => {
  const rules = [
    { match: '/in', access: 'IS_AUTHENTICATED_ANONYMOUSLY' },
    { match: '/**', access: authenticated },
  ]
  const client = site({ use: [formLogin(), rememberMe()], rules }, async (request, context) => {
    if (request.method === 'POST') await context.login({ username: 'bob', password: 'bob-pw', remember: true })
    return Response.json(context.authentication)
  }).browser()
  await client.post('/in')
  client.jar.delete('fetchward')
  expect(await client.whoAmI()).toBe('bob')
})

test('a persistent token rotates, and each use renews its validity', async () => {
  const app = remembering({ tokens: 'persistent' })
  const client = await app.user()
  const seen = new Set()
  for (let visit = 0; visit < 3; visit++) {
    app.time.now += 10 * DAY
    expect(await client.whoAmI()).toBe('bob')
    seen.add(client.jar.get(COOKIE))
  }
  expect(seen.size).toBe(3)
})

test('an old token after the grace period is theft: all sessions and tokens of that user end', async () => {
  const app = remembering({ tokens: 'persistent' })
  const [owner, phone, ada] = [await app.user(), await app.user(), await app.user('ada')]
  const thief = app.reopened(owner)
  // The second request shows that the new token has arrived.
  expect([await thief.whoAmI(), await thief.whoAmI()]).toEqual(['bob', 'bob'])
  app.time.now += 30_000 - 1
  expect(await app.reopened(owner).whoAmI()).toBe('bob')
  app.time.now += 1
  expect(await app.reopened(owner).whoAmI()).toBe(302)
  expect(app.events('loginFailure')).toMatchObject([{ username: 'bob', reason: 'cookie-theft' }])
  expect([await thief.whoAmI(), await phone.whoAmI(), await ada.whoAmI()]).toEqual([302, 302, 'ada'])
})

test('theft is noticed when the owner goes straight to the login, too', async () => {
  const app = remembering({ tokens: 'persistent' })
  const client = await app.user()
  const [owner, thief] = [app.reopened(client), app.reopened(client)]
  await thief.whoAmI()
  await thief.whoAmI()
  app.time.now += MINUTE
  await owner.login('bob', undefined, { 'remember-me': 'on' })
  expect([await thief.whoAmI(), await owner.whoAmI(), await app.reopened(owner).whoAmI()]).toEqual([302, 'bob', 'bob'])
})

test('a rotation whose answer is lost is not taken for theft, however much later the browser returns', async () => {
  const app = remembering({ tokens: 'persistent' })
  const client = await app.user()
  await app.reopened(client).whoAmI()
  app.time.now += DAY
  expect([await app.reopened(client).whoAmI(), app.events('loginFailure')]).toEqual(['bob', []])
})

test('a thief who hides that the new token arrived is found out once the owner has it', async () => {
  const app = remembering({ tokens: 'persistent' })
  const client = await app.user()
  expect(await app.reopened(client).whoAmI()).toBe('bob')
  const owner = app.reopened(client)
  expect([await owner.whoAmI(), await owner.whoAmI()]).toEqual(['bob', 'bob'])
  app.time.now += MINUTE
  expect(await app.reopened(client).whoAmI()).toBe(302)
  expect(app.events('loginFailure')).toMatchObject([{ username: 'bob', reason: 'cookie-theft' }])
})

test('a fault after a rotation is not taken for theft later', async () => {
  const rules = [{ match: '/broken', access: check('broken', () => Promise.reject(new Error('down'))) }, ...RULES]
  const app = remembering({ tokens: 'persistent' }, { rules })
  const client = app.reopened(await app.user())
  expect(await client.whoAmI('/broken')).toBe(500)
  app.time.now += MINUTE
  expect(await client.whoAmI()).toBe('bob')
})

test("a session that outlasts a logout does not pass that login's token on to the next", async () => {
  const app = remembering({}, { use: [formLogin(), storedSessions(), rememberMe(), logout({ keepSession: true })] })
  const client = await app.user()
  const devicesOf = async (name) => (await app.security.sessions.list(name)).map(({ device }) => device)
  expect(await devicesOf('bob')).toEqual([expect.any(String)])
  await client.post('/logout')
  await client.login('ada')
  expect(await devicesOf('ada')).toEqual([undefined])
})

test('a logout clears the cookie even if the store fails', async () => {
  const app = remembering()
  const client = await app.user()
  app.store.before = (method) => (method === 'get' ? undefined : Promise.reject(new Error('down')))
  expect([(await client.post('/logout')).status, client.jar.size]).toEqual([503, 0])
})

test('a slow remembered request does not put a cookie session back after logout', async () => {
  const app = site({ use: [formLogin(), rememberMe()] })
  const client = app.browser()
  await client.login('bob', undefined, { 'remember-me': 'on' })
  client.jar.delete('fetchward')
  const slow = await app.fetch(client.build('/me'))
  await client.whoAmI()
  await client.post('/logout')
  client.keep(slow)
  expect(await client.whoAmI()).toBe(302)
})

test('a login with fewer authorities than the record is not remembered', async () => {
  const client = site({ use: [formLogin(), rememberMe({ always: true })] }, async (_, context) =>
    Response.json(await context.loginAs({ ...ADA, authorities: ['SECOND_FACTOR_DUE'] }, { remember: true })),
  ).browser()
  await client.post('/public/x')
  expect([...client.jar.keys()]).toEqual(['fetchward'])
})

test.each([true, false])('untilBrowserCloses: %s', async (untilBrowserCloses) => {
  const client = site({ use: [formLogin(), rememberMe({ always: true, untilBrowserCloses })] }).browser()
  const cookie = (await client.login('bob')).headers.getSetCookie().find((line) => line.includes('.remember='))
  expect(/max-age/i.test(cookie)).toBe(!untilBrowserCloses)
})
