import {
  AccessDeniedError,
  allOf,
  authenticated,
  createAuthentication,
  csrfTokens,
  formLogin,
  hasFactor,
  hasRole,
  httpBasic,
  inMemoryStore,
  inMemoryUsers,
  multiFactor,
  not,
  preAuthentication,
  rememberMe,
  storedSessions,
  switchUser,
} from 'fetchward'
import { methodSecurity, secured } from 'fetchward/method'
import { inMemoryAuthenticators, secondFactors, totp } from 'fetchward/mfa'
import { describe, expect, test } from 'vitest'
import { basic, location } from '../../../../../test/support/browser.ts'
import {
  answerOf,
  FACTOR_RULES,
  factorSite,
  factorsOf,
  JSON_ONLY,
  totpCode,
} from '../../../../../test/support/factors.ts'
import { ADA, BOB, echo, MINUTE, RULES, site } from '../../../../../test/support/site.ts'

const DAY = 1440 * MINUTE
const ask = async (client, path) => answerOf(await client.request(path, { headers: JSON_ONLY }))
function changingUsers() {
  const records = { ada: { ...ADA }, bob: { ...BOB } }
  return { records, users: { findByUsername: (name) => records[name] } }
}
function copyOf(app, { jar, marks }) {
  const copy = app.browser()
  for (const [name, value] of [...jar, ...marks]) copy.jar.set(name, value)
  return copy
}

describe.each([
  ['cookie', []],
  ['stored', [storedSessions()]],
])('step-up with %s sessions', (_, use) => {
  test('a rule sends a browser to the code and back, and tells a script which factor', async () => {
    const app = factorSite({ use })
    const { client } = await app.enrol()
    expect(await client.whoAmI('/billing')).toBe('ada')
    app.time.now += 6 * MINUTE
    expect(await client.whoAmI('/mfa')).toBe('ada')
    expect(await ask(client, '/billing')).toMatchObject({ status: 401, code: 'factor-required', factors: ['totp'] })
    expect(location(await client.request('/billing?plan=2'))).toBe('/login/totp')
    expect(await client.whoAmI()).toBe('ada')
    expect(location(await client.post('/login/totp', { form: { code: app.nextCode() } }))).toBe('/billing?plan=2')
    expect(await client.whoAmI('/billing')).toBe('ada')
  })

  test('the password does not stand in for the code, and asked for again it adds to the login', async () => {
    const app = factorSite({ use })
    const { client } = await app.enrol()
    const { totp: passedAt } = await factorsOf(client)
    app.time.now += 6 * MINUTE
    expect(location(await client.request('/sudo'))).toBe('/login')
    expect(location(await client.login('ada'))).toBe('/sudo')
    expect(await factorsOf(client)).toEqual({ password: app.time.now, totp: passedAt })
    expect(location(await client.login('ada'))).toBe('/login/totp')
    expect((await ask(client, '/billing')).status).toBe(401)
  })

  test('a user who has no second factor is led to enrol, and back', async () => {
    const app = factorSite({ use })
    const client = await app.halfway()
    expect(await ask(client, '/billing')).toMatchObject({ status: 401, factors: ['totp'], url: '/account/totp' })
    app.time.now += 11 * MINUTE
    expect(location(await client.request('/billing'))).toBe('/login')
    expect(location(await client.login('ada'))).toBe('/billing')
    expect(location(await client.request('/billing'))).toBe('/account/totp')
    const { secret } = await (await client.post('/account/totp', { json: {} })).json()
    const done = await client.post('/account/totp/confirm', { form: { code: totpCode(secret, app.time.now) } })
    expect(await done.text()).toContain('<a href="/billing">')
    expect(await client.whoAmI('/billing')).toBe('ada')
  })

  test('factors survive the refresh of the record, do not lengthen the session, and give it a new id', async () => {
    const { records, users } = changingUsers()
    const app = factorSite({ use, users })
    const started = app.time.now
    const { client } = await app.enrol()
    records.ada.authorities = ['ROLE_USER']
    while (app.time.now < started + 11.5 * 60 * MINUTE) {
      app.time.now += 25 * MINUTE
      const before = copyOf(app, client)
      expect((await app.sendCode(client)).status).toBe(200)
      expect(await before.whoAmI('/billing')).toBe(302)
    }
    expect(await ask(client, '/billing')).toMatchObject({ status: 200, authorities: ['ROLE_USER'] })
    app.time.now = started + 12 * 60 * MINUTE
    expect(await client.whoAmI()).toBe(302)
  })

  test('factors add up for one user only', async () => {
    const app = factorSite({ use })
    const { client } = await app.enrol('ada')
    app.time.now += 6 * MINUTE
    await client.request('/sudo')
    await client.login('bob')
    expect(await factorsOf(client)).toEqual({ password: app.time.now })
    await client.login('ada')
    expect(await client.whoAmI()).toBe(302)
  })
})

test('a factor is asked for only where it would help', async () => {
  const rules = [
    { match: '/vault', access: allOf(multiFactor(), hasRole('ADMIN')) },
    { match: '/odd', access: not(hasFactor('password')) },
    { match: '/card', access: hasFactor('constructor') },
    ...RULES,
  ]
  const app = factorSite({ rules })
  const [ada, bob] = [await app.halfway('ada'), await app.halfway('bob')]
  expect([(await ask(ada, '/vault')).code, (await ask(bob, '/vault')).code]).toEqual([
    'factor-required',
    'access-denied',
  ])
  expect([(await ask(ada, '/odd')).status, (await ask(app.browser(), '/vault')).code]).toEqual([403, 'login-required'])
  expect([await ada.whoAmI('/card'), (await ask(ada, '/card')).factors]).toEqual([401, ['constructor']])
})

test('context.require and a secured function ask for the factor too, and decide takes factors', async () => {
  const pay = secured(multiFactor({ maxAgeMs: MINUTE }), () => 'paid')
  const app = factorSite({ use: [methodSecurity()] }, async (request, context) => {
    if (request.url.endsWith('/pay')) await pay()
    else await context.require(multiFactor({ maxAgeMs: MINUTE }))
    return echo(request, context)
  })
  const { client } = await app.enrol()
  expect([await client.whoAmI('/pay'), await client.whoAmI('/other')]).toEqual(['ada', 'ada'])
  app.time.now += 2 * MINUTE
  for (const path of ['/pay', '/other']) expect(location(await client.request(path))).toBe('/login/totp')

  const { now } = app.time
  const grants = async (factors, level) =>
    (await app.security.decide({ path: '/billing', as: { name: 'x', level, factors } })).granted
  for (const factors of [{ password: 0, totp: now }, { mfa: now }, { oidc: 0, 'recovery-code': now - 5 * MINUTE }])
    expect([await grants(factors), await grants(factors, 'remembered')]).toEqual([true, false])
  for (const factors of [
    undefined,
    { passkey: now },
    { password: now, oidc: now },
    { password: now, totp: now - 5 * MINUTE - 1 },
  ])
    expect(await grants(factors)).toBe(false)
  await expect(grants({ totp: Number.NaN })).rejects.toThrow('factors that give a time')
})

test('a denial asks for its own factors, and not for those of one that was caught', async () => {
  const pay = secured(multiFactor(), () => 'paid')
  const app = factorSite({ use: [methodSecurity()] }, async (request, context) => {
    const caught = await context.require(multiFactor()).catch((error) => error)
    if (request.url.endsWith('/first')) {
      await context.require(hasRole('NOBODY')).catch(() => {})
      throw caught
    }
    if (request.url.endsWith('/method')) await (async () => pay())().catch(() => {})
    throw new AccessDeniedError()
  })
  const client = await app.halfway()
  expect([await client.whoAmI('/own'), await client.whoAmI('/method')]).toEqual([403, 403])
  expect(location(await client.request('/first'))).toBe('/account/totp')
})

test.each([[undefined], [{ totp: 0 }]])('loginAs makes no session of a token with the factors %o', async (factors) => {
  const user = createAuthentication(ADA, { mechanism: 'api-key', factors })
  const handle = (exchange) =>
    exchange.request.headers.get('x-key') ? exchange.login(user, { session: false }) : undefined
  const key = { name: 'key', setup: () => ({ filters: [{ name: 'key', at: 'basic', handle }] }) }
  const app = factorSite({ use: [key] }, async (request, context) => {
    if (request.method === 'POST') await context.loginAs({ ...context.authentication.principal, theme: 'dark' })
    return echo(request, context)
  })
  const [{ client: owner }, script] = [await app.enrol(), app.browser()]
  const answer = await answerOf(await script.post('/profile', { json: {}, headers: { 'x-key': 'k' } }))
  expect([answer.code, await script.whoAmI()]).toEqual(['factor-required', 302])
  expect((await owner.post('/profile', { json: {} })).status).toBe(200)
  expect(await owner.whoAmI('/mfa')).toBe('ada')
})

test('a rule can ask for a recent password with no second factor configured', async () => {
  const app = site({ rules: FACTOR_RULES })
  const client = app.browser()
  await client.login('ada')
  expect([await client.whoAmI('/sudo'), await client.whoAmI('/billing')]).toEqual(['ada', 401])
  app.time.now += 6 * MINUTE
  expect(location(await client.request('/sudo'))).toBe('/login')
  await client.login('ada', 'typo')
  expect(location(await client.login('ada'))).toBe('/sudo')
})

describe('an unfinished login', () => {
  const ENDINGS = {
    'ten minutes': (app) => void (app.time.now += 10 * MINUTE),
    logout: (_, client) => client.post('/logout'),
    revokeAll: (app) => app.security.sessions.revokeAll('ada'),
    'a change of password': (_, __, records) => Object.assign(records.ada, { password: '{noop}new' }),
    'the disabling of the user': (_, __, records) => Object.assign(records.ada, { enabled: false }),
    'its use': (app, client) => app.sendCode(client),
    'a reset of the factors': (app) => app.authenticators.removeAll('ada'),
  }
  test.each(Object.entries(ENDINGS))('ends with %s, also for a copy of its cookie', async (_, end) => {
    const { records, users } = changingUsers()
    const app = factorSite({ use: [storedSessions()], users })
    await app.enrol()
    const client = await app.halfway()
    const copy = copyOf(app, client)
    await end(app, client, records)
    expect([(await app.sendCode(copy)).status, await copy.whoAmI()]).toEqual([401, 302])
  })

  test('is not revived by an answer that arrives after logout', async () => {
    const app = factorSite()
    await app.enrol()
    const client = app.browser()
    const late = await app.fetch(client.build('/login', { form: { username: 'ada', password: 'ada-pw' } }))
    await client.post('/logout')
    client.keep(late)
    expect((await app.sendCode(client)).status).toBe(401)
  })

  test.each([
    ['asked', {}, { 'remember-me': 'on' }],
    ['always', { always: true }, {}],
  ])('sets the remember-me cookie (%s) and the device cookie only once it is finished', async (_, options, fields) => {
    const app = factorSite({ use: [rememberMe(options)] })
    await app.enrol()
    const client = await app.halfway('ada', fields)
    const has = () => [client.jar.has('fetchward.remember'), client.marks.has('fetchward-known')]
    expect(has()).toEqual([false, false])
    await app.sendCode(client)
    expect(has()).toEqual([true, true])
  })

  test('its forms carry CSRF tokens', async () => {
    const before = factorSite()
    await before.enrol()
    const app = factorSite({ authenticators: before.authenticators, use: [csrfTokens()] })
    const client = app.browser()
    const submit = async (path, fields) => {
      const [, name, value] = (await (await client.request(path)).text()).match(
        /type="hidden" name="(.*?)" value="(.*?)"/,
      )
      return client.post(path, { form: { [name]: value, ...fields } })
    }
    await submit('/login', { username: 'ada', password: 'ada-pw' })
    const code = before.nextCode()
    app.time.now = before.time.now
    expect((await client.post('/login/totp', { form: { code } })).status).toBe(403)
    expect(location(await submit('/login/totp', { code }))).toBe('/')
  })
})

describe.each(['signed', 'persistent'])('a %s remember-me cookie', (tokens) => {
  async function returning(trust) {
    const app = factorSite({ use: [storedSessions(), rememberMe({ tokens })] })
    await app.enrol()
    const client = await app.halfway('ada', { 'remember-me': 'on' })
    await app.sendCode(client, app.nextCode(), { trust })
    app.time.now += DAY
    return { app, client }
  }

  test('leaves public pages open, and needs the code for the rest', async () => {
    const { app, client } = await returning(false)
    expect(await client.whoAmI('/public/x')).toBe('anonymousUser')
    const refusals = app.events('refused').length
    await client.request('/login/totp')
    expect(app.events('refused')).toHaveLength(refusals)
    expect(location(await client.request('/reports'))).toBe('/login/totp')
    expect(await (await client.request('/login/totp')).text()).toContain('name="trust" checked')
    expect((await answerOf(await app.sendCode(client))).targetUrl).toBe('/reports')
    expect(await ask(client, '/me')).toMatchObject({ name: 'ada', level: 'remembered' })
    expect(location(await client.request('/mfa'))).toBe('/login')
    await app.security.sessions.revokeAll('ada')
    expect([await client.whoAmI(), (await app.sendCode(client)).status]).toEqual([302, 401])
    expect(app.events('loginFailure').map(({ reason }) => reason)).not.toContain('cookie-theft')
  })

  test('needs none in a trusted browser', async () => {
    const { client } = await returning(true)
    expect([await client.whoAmI(), await client.whoAmI('/mfa')]).toEqual(['ada', 302])
  })
})

test("the theft of a remember-me cookie ends the user's trusted browsers and unfinished logins", async () => {
  const app = factorSite({ use: [storedSessions(), rememberMe({ tokens: 'persistent' })] })
  await app.enrol()
  const client = await app.halfway('ada', { 'remember-me': 'on' })
  await app.sendCode(client, app.nextCode(), { trust: true })
  for (const name of ['fetchward', 'fetchward.latest']) for (const jar of [client.jar, client.marks]) jar.delete(name)
  const [thief, unfinished] = [copyOf(app, client), await app.halfway()]
  expect([await thief.whoAmI(), await thief.whoAmI()]).toEqual(['ada', 'ada'])
  app.time.now += MINUTE
  await client.whoAmI()
  expect(app.events('loginFailure').map(({ reason }) => reason)).toContain('cookie-theft')
  expect([location(await thief.login('ada')), (await app.sendCode(unfinished)).status]).toEqual(['/login/totp', 401])
})

test.each([
  [false, '/'],
  [true, '/login/totp'],
])('a trusted browser whose login shows a theft (%s) is sent to %s', async (isStolen, next) => {
  const app = factorSite({ use: [storedSessions(), rememberMe({ tokens: 'persistent' })] })
  await app.enrol()
  const client = await app.halfway('ada', { 'remember-me': 'on' })
  await app.sendCode(client, app.nextCode(), { trust: true })
  for (const name of ['fetchward', 'fetchward.latest']) for (const jar of [client.jar, client.marks]) jar.delete(name)
  const thief = copyOf(app, client)
  if (isStolen) expect([await thief.whoAmI(), await thief.whoAmI()]).toEqual(['ada', 'ada'])
  app.time.now += MINUTE
  expect(location(await client.login('ada'))).toBe(next)
  if (isStolen) await app.sendCode(client, app.nextCode())
  expect([await client.whoAmI(), app.events('loginFailure').length]).toEqual(['ada', isStolen ? 1 : 0])
})

describe('a trusted browser', () => {
  async function trusting(use = []) {
    const { records, users } = changingUsers()
    const app = factorSite({ use: [storedSessions(), ...use], users })
    await app.enrol('ada')
    await app.enrol('bob')
    const client = await app.halfway()
    await app.sendCode(client, app.nextCode(), { trust: true })
    await client.post('/logout')
    return { app, client, records }
  }

  test('skips the code for its user, who keeps the time of the last one', async () => {
    const { app, client } = await trusting()
    const trustedAt = app.time.now
    app.time.now += 29 * DAY
    expect([location(await client.login('bob')), location(await client.login('ada'))]).toEqual(['/login/totp', '/'])
    expect(await factorsOf(client)).toEqual({ password: app.time.now, totp: trustedAt })
    expect([await client.whoAmI('/mfa'), await client.whoAmI('/billing')]).toEqual(['ada', 302])
    expect((await client.post('/account/totp/remove', { json: {} })).status).toBe(401)
  })

  test.each(
    Object.entries({
      'thirty days': ({ app }) => void (app.time.now += 30 * DAY),
      revokeAll: ({ app }) => app.security.sessions.revokeAll('ada'),
      'a change of password': ({ records }) => Object.assign(records.ada, { password: '{noop}new' }),
      'a new enrolment': ({ app }) => Promise.resolve(app.authenticators.removeAll('ada')).then(() => app.enrol()),
    }),
  )('is trusted no longer after %s', async (_, end) => {
    const state = await trusting()
    await end(state)
    expect(location(await state.client.login('ada', state.records.ada.password.slice(6)))).toBe('/login/totp')
  })

  test("does not make the session's code older when the password is asked for again", async () => {
    const { app, client } = await trusting()
    await client.login('ada')
    app.time.now += 6 * MINUTE
    await app.sendCode(client)
    await client.request('/sudo')
    await client.login('ada')
    expect(await factorsOf(client)).toEqual({ password: app.time.now, totp: app.time.now })
  })

  test('can be switched off', async () => {
    const { client } = await trusting([secondFactors({ trustBrowserMs: false })])
    expect(location(await client.login('ada'))).toBe('/login/totp')
    expect(await (await client.request('/login/totp')).text()).not.toContain('name="trust"')
  })
})

test('a user for whom a factor is required stays anonymous until enrolled, and others are left alone', async () => {
  const app = factorSite({ use: [secondFactors({ requiredFor: hasRole('ADMIN') })] })
  expect(await (await app.halfway('bob')).whoAmI()).toBe('bob')
  const [client, rival] = [app.browser(), await app.halfway()]
  expect([location(await client.login('ada')), await client.whoAmI()]).toEqual(['/login/totp/setup', 302])
  const start = async (from) => (await (await from.post('/login/totp/setup', { json: {} })).json()).secret
  const confirm = (from, secret) =>
    from.post('/login/totp/setup/confirm', { json: { code: totpCode(secret, app.time.now) } })
  const [own, rivals] = [await start(client), await start(rival)]
  expect((await answerOf(await confirm(client, own))).recoveryCodes).toHaveLength(10)
  expect(await client.whoAmI('/billing')).toBe('ada')
  expect([(await confirm(rival, rivals)).status, await rival.whoAmI()]).toEqual([401, 302])
})

test("a switch to an enrolled user takes the operator's own second factor, and gives none of the user's", async () => {
  const app = factorSite({ use: [switchUser({ access: hasRole('ADMIN') })] })
  await app.enrol('bob')
  const client = await app.halfway('ada')
  const become = () => client.post('/login/impersonate', { json: { username: 'bob' }, headers: JSON_ONLY })
  expect([(await answerOf(await become())).code, await client.whoAmI()]).toEqual(['factor-required', 'ada'])
  await app.enrol('ada', client)
  expect([(await become()).status, await client.whoAmI(), await client.whoAmI('/mfa')]).toEqual([204, 'bob', 403])
  expect((await app.sendCode(client, app.nextCode('bob'))).status).toBe(401)
  for (const path of ['', '/remove']) expect((await client.post(`/account/totp${path}`, { json: {} })).status).toBe(403)
  await client.post('/logout/impersonate')
  expect(await client.whoAmI('/mfa')).toBe('ada')
})

test('an identity that comes with every request is asked for the code once', async () => {
  const trust = { secretHeader: 'x-proxy', secret: 's'.repeat(32) }
  const app = factorSite({ use: [preAuthentication({ userHeader: 'x-user', trust, localUser: true })] })
  await app.enrol()
  const [client, headers] = [app.browser(), { 'x-user': 'ada', 'x-proxy': trust.secret }]
  expect(location(await client.request('/mfa', { headers }))).toBe('/login/totp')
  expect(location(await client.post('/login/totp', { form: { code: app.nextCode() }, headers }))).toBe('/mfa')
  for (const _ of [1, 2]) expect((await client.request('/mfa', { headers })).status).toBe(200)
  expect(await client.whoAmI()).toBe(302)
})

test('another chain with the same users owes the factor too, and one with other users does not', async () => {
  const authenticators = inMemoryAuthenticators()
  const rules = [{ match: '/**', access: authenticated }]
  const chains = [
    { match: '/api/**', use: [httpBasic()], rules },
    { match: '/partner/**', users: inMemoryUsers([ADA]), use: [httpBasic()], rules },
    { use: [formLogin(), totp({ issuer: 'Acme', authenticators })], rules },
  ]
  const app = factorSite({ chains, authenticators })
  await app.enrol()
  const status = async (path, name) => (await app.get(path, basic(`${name}:${name}-pw`))).status
  expect([await status('/api/x', 'ada'), await status('/api/x', 'bob'), await status('/partner/x', 'ada')]).toEqual([
    401, 200, 200,
  ])
})

test('a fault of the authenticators lets nobody in, and is no wrong guess', async () => {
  const real = inMemoryAuthenticators()
  const faults = {}
  const authenticators = {
    ...real,
    list: (name) => (faults.list ?? real.list)(name),
    update: (...args) => (faults.update ?? real.update)(...args),
  }
  const app = factorSite({ authenticators, totp: { maxAttempts: 2 } })
  await app.enrol()
  const client = await app.halfway()
  for (const list of [() => Promise.reject(new Error('down')), () => undefined, () => null]) {
    faults.list = list
    expect([(await app.browser().login('ada')).status, (await app.sendCode(client)).status]).toEqual([500, 500])
  }
  Object.assign(faults, { list: undefined, update: () => 'yes' })
  expect((await app.sendCode(client)).status).toBe(401)
  faults.update = undefined
  expect((await app.sendCode(client)).status).toBe(200)
})

test('a request of a user who has passed every factor costs no call to the store, the users or the authenticators', async () => {
  const calls = []
  const counted = (port) =>
    new Proxy(port, {
      get: (_, name) =>
        typeof port[name] === 'function' ? (...args) => calls.push(name) && port[name](...args) : port[name],
    })
  const ports = {
    store: counted(inMemoryStore()),
    users: counted(changingUsers().users),
    authenticators: counted(inMemoryAuthenticators()),
  }
  const app = factorSite(ports)
  await app.enrol()
  const client = await app.halfway()
  await app.sendCode(client, app.nextCode(), { trust: true })
  expect(calls.splice(0)).toContain('list')
  expect([await client.whoAmI('/billing'), await client.whoAmI(), calls]).toEqual(['ada', 'ada', []])
})
