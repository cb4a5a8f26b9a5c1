import {
  AccessDeniedError,
  check,
  createSecurity,
  csrfTokens,
  denyAll,
  expression,
  formLogin,
  httpBasic,
  inMemoryUsers,
  rememberMe,
} from 'fetchward'
import { secure } from 'fetchward/hono'
import { testClient } from 'fetchward/testing'
import { Hono } from 'hono'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { basic, NAVIGATION, PROGRAM } from '../../../../test/support/browser.ts'
import { RULES, SECRET, site } from '../../../../test/support/site.ts'

let logged: string[]
beforeEach(() => {
  logged = []
  for (const level of ['info', 'warn']) vi.spyOn(console, level).mockImplementation((line) => logged.push(line))
})
afterEach(() => vi.restoreAllMocks())

async function refusedBob(config, headers, path = '/admin') {
  const browser = site(config).browser()
  await browser.login('bob')
  return browser.request(path, { headers })
}

test.each([undefined, false])('with debug: %s, nothing is logged or shown', async (debug) => {
  expect(await (await refusedBob({ debug }, NAVIGATION)).text()).not.toMatch(/ROLE_|rules\[/)
  expect(logged).toEqual([])
})

test("a string, such as an environment variable's 'false', does not turn it on", () => {
  expect(() => createSecurity({ debug: 'false' })).toThrow('debug: must be true or false')
})

test('it warns at once, and logs each request', async () => {
  const { get } = site({ debug: true })
  expect(logged).toEqual([expect.stringContaining('DEBUG IS ON')])
  await get('/public')
  await get('/admin')
  expect(logged.slice(1).map((entry) => entry.split('\n')[0])).toEqual([
    'fetchward debug: GET /public: allowed',
    'fetchward debug: GET /admin: refused by authorization with 302. Denied by rules[1]',
  ])
})

test.each([NAVIGATION, PROGRAM, { accept: 'application/json' }])('a refusal shows it to $accept', async (headers) => {
  const [response, plain] = [await refusedBob({ debug: true }, headers), await refusedBob({}, headers)]
  expect([response.status, [...response.headers.keys()]]).toEqual([403, [...plain.headers.keys()]])
  expect(response.headers.get('cache-control')).toContain('no-store')
  expect(await response.text()).toMatch(/Debug is on.*Missing +ROLE_ADMIN/s)
})

test('markup in a path stays text', async () => {
  const response = await site({ debug: true }).raw("/<b>$'/../</main>", { headers: NAVIGATION })
  expect(await response.text()).toContain("GET /&#60;b>$'/../&#60;/main>: refused by firewall")
})

test('a refusal in your own words is left alone', async () => {
  const accessDeniedHandler = () => new Response('Mine', { status: 403 })
  expect(await (await refusedBob({ debug: true, accessDeniedHandler })).text()).toBe('Mine')
})

test("it explains a handler's refusal, also to a test client, and leaves other errors to the application", async () => {
  const app = new Hono()
    .use(secure(site({ debug: true }).security))
    .get('/order', () => Promise.reject(new AccessDeniedError('Not your order')))
    .get('/bug', () => Promise.reject(new Error('bug')))
    .onError((error, c) => c.text(error.message, 500))
  const client = testClient(app, { as: { name: 'bob' }, kind: 'program' })
  const response = await client.get('/order')
  expect(response.explanation.text).toMatch(/^GET \/order: refused by application with 403. Not your order/)
  expect(await response.text()).toContain(response.explanation.text)
  expect(await (await client.get('/bug')).text()).toBe('bug')
})

test('no secret reaches the log or a refusal', async () => {
  const broken = check('broken', () => Promise.reject(new TypeError('postgres://app:hush@db')))
  const { fetch, raw } = site({
    debug: true,
    users: inMemoryUsers([{ username: 'eve', password: '{noop}hush', authorities: [], apiKey: 'hush' }]),
    use: [formLogin(), httpBasic(), rememberMe({ always: true }), csrfTokens({ cookie: true })],
    rules: [{ match: '/broken', access: broken }, ...RULES],
  })
  const client = testClient(fetch, { headers: { accept: 'application/json', cookie: 'other=hush', 'x-key': 'hush' } })
  const responses = [
    await client.login('hush', 'hush'),
    await client.get('/admin', { headers: basic('hush:hush') }),
    await client.login('eve', 'hush'),
    await client.get('/admin?token=hush'),
    await client.post('/admin', { headers: { 'x-xsrf-token': 'hush' }, json: 'hush' }),
    await client.get('/a;jsessionid=hush'),
    await client.get('/a%3Bjsessionid=hush'),
    await client.get('/broken'),
    await raw('http://eve:hush@app.test/a#hush'),
  ]
  expect(responses.map(({ status }) => status)).toEqual([401, 401, 200, 403, 403, 400, 400, 500, 400])
  const all = [...logged, ...(await Promise.all(responses.map((response) => response.text())))].join('\n')
  expect(all).toContain('failed by authorization with 500. TypeError was thrown')
  const cookies = ['fetchward', 'fetchward.remember', 'XSRF-TOKEN'].map((name) => client.cookies.get(name).slice(-20))
  for (const secret of ['hush', btoa('hush:hush'), SECRET, ...cookies]) expect(all).not.toContain(secret)
})

test.each([
  ["request.getHeader('X-Key') == 'hush'", "request.getHeader('X-Key') == '…'"],
  ['isAnonymous() and "it""s hush" == request.getParameter("key")', "'…' == request.getParameter("],
  ["{'hush', 'hush''2'}.contains(request.getHeader('X-Key'))", "{'…', '…'}"],
  ["request.queryString == 'pin=' + 90210", "request.queryString == '…' + '…'"],
  ["authentication.name == 'ada'", "authentication.name == 'ada'"],
])('what an expression compares a header or parameter with is hidden: %s', async (text, shown) => {
  const security = createSecurity({ debug: true, rules: [{ match: '/**', access: expression(text) }] })
  const response = await testClient(security).get('/', { headers: { accept: 'application/json' } })
  expect(response.explanation.missing).toContain(shown)
  expect([...logged, await response.text()].join()).not.toMatch(/hush|90210/)
})

test('a variable is shown only if the path shows it', async () => {
  const keyed = { matches: ({ headers }) => ({ key: headers.get('x-key') }) }
  const rules = ['/users/{name}', keyed].map((match) => ({ match, access: denyAll }))
  const client = testClient(createSecurity({ debug: true, firewall: { allow: ['semicolons'] }, rules }))
  const variablesAt = async (path) =>
    (await client.get(path, { headers: { 'x-key': 'hush' } })).explanation.rule.variables
  expect(await variablesAt('/users/Zo%C3%AB')).toEqual({ name: 'Zoë' })
  expect(await variablesAt('/users/a;jsessionid=hush')).toEqual({ name: '…' })
  expect(await variablesAt('/other')).toEqual({ key: '…' })
  expect(logged.join()).not.toContain('hush')
})
