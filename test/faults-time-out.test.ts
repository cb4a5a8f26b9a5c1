import {
  authenticated,
  check,
  cookieSessions,
  createAuthentication,
  formLogin,
  httpBasic,
  inMemoryStore,
  loginThrottle,
  permitAll,
  rememberMe,
  storedSessions,
} from 'fetchward'
import { methodSecurity, runAs, secured } from 'fetchward/method'
import { viewHelpers } from 'fetchward/view'
import { expect, test, vi } from 'vitest'
import { deferred, drain, outwait, PASSWORD, watchProcess } from './faults/harness.ts'
import { dropSession, feature, guardedBy, REMEMBER } from './faults/rows.ts'
import { basic } from './support/browser.ts'
import { ADA, site } from './support/site.ts'

watchProcess()

const never = () => new Promise(() => {})
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms))
const filter = (handle, place = { before: 'authorization' }) => ({ name: 'own', ...place, handle })
const ada = createAuthentication(ADA)

test.each([
  [undefined, 30_000],
  [200, 200],
  [2 ** 40, 2 ** 31 - 1],
])('with timeoutMs %s, a request is given up after %i ms and no sooner', async (timeoutMs, limit) => {
  const app = site({ timeoutMs, filters: [filter(never, { at: 'first' })] })
  const answered = vi.fn((response) => response)
  const response = app.get('/public/page').then(answered)
  await vi.advanceTimersByTimeAsync(limit - 1)
  expect(answered).not.toHaveBeenCalled()
  await vi.advanceTimersByTimeAsync(1)
  expect([(await response).status, (await response).headers.get('x-content-type-options')]).toEqual([503, 'nosniff'])
  expect(app.log).toMatchObject([
    { type: 'error', source: 'own', error: { code: 'timed-out' } },
    { type: 'refused', filter: 'own', status: 503 },
  ])
})

test.each([0, -1, 1.5, '5000', Infinity])('timeoutMs cannot be %o', (timeoutMs) => {
  expect(() => site({ timeoutMs })).toThrow('timeoutMs: must be a whole number above 0')
})

test('a request that does not wait has no promise and no timer, and one that waits often has one timer', async () => {
  const timers = vi.spyOn(globalThis, 'setTimeout')
  const request = new Request('http://app.test/page')
  expect(site(guardedBy(permitAll)).security.handle(request)).not.toBeInstanceOf(Promise)
  expect(timers).not.toHaveBeenCalled()

  const waiting = site({
    filters: [filter(async () => {}), filter(async (exchange) => exchange.login(ada))],
    ...guardedBy(check('own', async () => true)),
  })
  expect((await waiting.fetch(request)).status).toBe(200)
  expect([timers.mock.calls.length, vi.getTimerCount()]).toEqual([1, 0])
})

test('the limit is on the whole chain, and not on the application or a secured function', async () => {
  const slow = filter(() => sleep(60))
  const statusOf = async (filters) => {
    const handler = secured(
      check('own', async () => true),
      async () => sleep(500).then(() => new Response()),
    )
    const app = site({ timeoutMs: 100, use: [methodSecurity()], filters, ...guardedBy(permitAll) }, handler)
    return (await outwait(app.get('/page'))).status
  }
  expect([await statusOf([slow]), await statusOf([slow, slow])]).toEqual([200, 503])
})

test('a filter for headers that hangs cannot hold up a refusal', async () => {
  const app = site({
    without: ['headers'],
    filters: [filter(() => new Response(null, { status: 403 }), { at: 'first' }), filter(never, { at: 'headers' })],
  })
  expect((await outwait(app.get('/page'))).status).toBe(503)
})

const LATE_WORK = {
  'logs in': (exchange) => exchange.login(ada),
  'logs in for the request': (exchange) => exchange.login(ada, { session: false }),
  'logs the session in': (_, session) => session.login(ada),
  'writes the session': (_, session) => {
    session.set('cart', 1)
    return session.save()
  },
  'sets a cookie': (exchange) => exchange.appendHeader('set-cookie', 'late=1'),
  answers: () => new Response('late'),
}

test.each(
  Object.keys(LATE_WORK).flatMap((name) => [
    [name, storedSessions],
    [name, cookieSessions],
  ]),
)('a filter that %s after the time-out changes nothing (%o)', async (name, sessions) => {
  const store = inMemoryStore()
  const writes = [vi.spyOn(store, 'set'), vi.spyOn(store, 'compareAndSet')]
  const gate = deferred()
  const work = vi.fn(LATE_WORK[name])
  const next = vi.fn()
  const handle = (exchange) => gate.promise.then(work.bind(undefined, exchange, exchange.session))
  const app = site({ store, use: [sessions()], filters: [filter(handle), filter(next)] })

  // An adapter may be slow to send the answer.
  const outcome = await outwait(app.security.handle(new Request('http://app.test/page')))
  gate.resolve()
  await drain()
  const response = outcome.finish(outcome.response)
  expect(work).toHaveBeenCalled()
  expect([response.status, response.headers.getSetCookie()]).toEqual([503, []])
  expect(outcome.context.authentication.level).toBe('anonymous')
  expect(app.log.map(({ type }) => type)).toEqual(['error', 'refused'])
  for (const spy of [...writes, next]) expect(spy).not.toHaveBeenCalled()
})

test.each(['onLogin', 'afterLogin'])('a login that is late in %s leaves no session and holds no seat', async (hook) => {
  const gate = deferred()
  const slow = vi.fn().mockReturnValueOnce(gate.promise)
  const sessions = storedSessions({ limit: { max: 1, whenReached: 'refuse' } })
  const app = site({ store: inMemoryStore(), use: [formLogin(), sessions, feature({ [hook]: slow })] })
  expect((await outwait(app.browser().login('ada'), () => slow.mock.calls.length)).status).toBe(503)
  await drain()
  expect(await app.security.sessions.list('ada')).toEqual([])
  gate.resolve()
  await drain()
  expect(await app.security.sessions.list('ada')).toEqual([])

  const client = app.browser()
  await client.login('ada')
  expect(await client.whoAmI()).toBe('ada')
})

test('a login that hangs gives its slot of the throttle back, and counts as one guess', async () => {
  const authenticate = vi.fn(() => ada).mockImplementationOnce(never)
  const app = site({
    timeoutMs: 100,
    providers: [{ name: 'own', authenticate }],
    use: [httpBasic(), loginThrottle({ perAccount: 2 })],
  })
  expect((await outwait(app.get('/page', basic('ada:first')), () => authenticate.mock.calls.length)).status).toBe(503)
  // With the slot taken, this would wait on a timer.
  expect((await outwait(app.get('/page', basic(`ada:${PASSWORD}`)), () => vi.getTimerCount() > 1)).status).toBe(200)
  // A client that sends its form late decides how little time is left, and a wrong password may take the longer.
  authenticate.mockImplementationOnce(never)
  expect((await outwait(app.get('/page', basic('ada:second')), () => authenticate.mock.calls.length > 2)).status).toBe(
    503,
  )
  expect((await outwait(app.get('/page', basic(`ada:${PASSWORD}`)), () => vi.getTimerCount() > 1)).status).toBe(429)
})

test('a logout hook that hangs does not keep later ones from revoking a token', async () => {
  const onLogout = vi.fn(never)
  const early = feature({ filters: [filter(() => {}, { at: 'first' })], onLogout })
  const app = site({ store: inMemoryStore(), use: [formLogin(), early, rememberMe({ tokens: 'persistent' })] })
  const [client, copy] = [app.browser(), app.browser()]
  await client.login('ada', PASSWORD, REMEMBER)
  for (const cookie of client.jar) copy.jar.set(...cookie)
  dropSession(copy)
  expect(copy.jar.size).toBe(1)
  expect((await outwait(client.post('/logout'), () => onLogout.mock.calls.length)).status).toBe(503)
  await drain()
  expect([await client.whoAmI(), await copy.whoAmI()]).not.toContain('ada')
})

test('an application that catches the time-out of a question carries on with its user', async () => {
  const app = site({ use: [], filters: [filter((exchange) => exchange.login(ada))] }, async (_, context) => {
    const code = await context.can(check('own', never)).catch((error) => error.code)
    return Response.json([code, await context.can(authenticated)])
  })
  expect(await (await outwait(app.get('/page'))).json()).toEqual(['timed-out', true])
})

test('after a login that timed out, a refusal does not run the application again', async () => {
  const handler = vi.fn(async (_, context) => {
    await context.loginAs(ADA).catch(() => {})
    await context.require(authenticated)
    return new Response()
  })
  const app = site({ users: { findByUsername: never } }, handler)
  expect([(await outwait(app.get('/public/in'))).status, handler.mock.calls.length]).toEqual([503, 1])
})

test('questions outside a request are held to the limit too', async () => {
  const timedOut = { code: 'timed-out' }
  const parts = { store: inMemoryStore(), use: [storedSessions(), feature({ onRevoke: never })] }
  const { security } = site({ ...parts, ...guardedBy(check('own', never)) })
  await expect(outwait(security.decide({ path: '/' }))).rejects.toMatchObject(timedOut)
  await expect(outwait(security.sessions.revokeAll('ada'))).rejects.toMatchObject(timedOut)
  const { sessions } = site({ ...parts, users: { findByUsername: never } }).security
  await expect(outwait(sessions.list('ada'))).rejects.toMatchObject(timedOut)
})

test('what a view asks ahead is held to the limit', async () => {
  const { security } = site({ use: [methodSecurity()], permissionEvaluator: { hasPermission: never } })
  const view = runAs(security, ada, (context) => viewHelpers(context, { objects: [{}], permissions: ['read'] }))
  await expect(outwait(view)).rejects.toMatchObject({ code: 'timed-out' })
})
