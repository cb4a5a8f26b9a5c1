import express from 'express'
import { csrfTokens, formLogin, httpBasic, inMemoryStore, permitAll, rememberMe, storedSessions } from 'fetchward'
import { secure } from 'fetchward/hono'
import { secure as secureNode } from 'fetchward/node'
import { securityMatchers, testClient } from 'fetchward/testing'
import { Hono } from 'hono'
import { bodyLimit } from 'hono/body-limit'
import { describe, expect, onTestFinished, test } from 'vitest'
import { basic } from '../../../../test/support/browser.ts'
import { RULES, site } from '../../../../test/support/site.ts'

expect.extend(securityMatchers)

const root = { name: 'root', authorities: ['ROLE_ADMIN'] }

describe('real logins', () => {
  test('come back to the page that was asked for, and end at logout', async () => {
    const client = testClient(site().fetch)
    expect(await client.get('/admin?tab=2')).toRedirectTo('/login')
    const page = await client.login('ada', 'ada-pw', { follow: true })
    expect(await page.json()).toMatchObject({ name: 'ada', mechanism: 'form', path: '/admin' })
    expect(page.redirects.map(({ headers }) => headers.get('location'))).toEqual(['/admin?tab=2'])
    await client.post('/logout')
    expect(await client.get('/admin')).toBeRefused()
  })

  test('are remembered after the browser is closed, until the cookie expires', async () => {
    const { fetch, time } = site({ use: [formLogin({ processingUrl: '/in' }), rememberMe({ maxAgeMs: 5000 })] })
    const client = testClient(fetch, { clock: () => time.now })
    await client.login('bob', 'bob-pw', { path: '/in', form: { 'remember-me': 'on' } })
    client.cookies.closeBrowser()
    expect((await client.get('/me')).explanation.user).toMatchObject({ name: 'bob', level: 'remembered' })
    time.now += 5000
    expect(client.cookies.get('fetchward.remember')).toBeUndefined()
  })

  test('work over a socket, where nobody can be assumed', async () => {
    const app = express().use(secureNode(site().security), (_, response) => response.send('in'))
    const server = await new Promise((resolve) => {
      const listening = app.listen(0, '127.0.0.1', () => resolve(listening))
    })
    onTestFinished(() => server.close().closeAllConnections())
    const client = testClient(fetch, { origin: `http://127.0.0.1:${server.address().port}` })
    await expect(client.get('/admin', { as: root })).rejects.toThrow('request.as: had no effect')
    expect(await client.get('/admin')).toRedirectTo('/login')
    const page = await client.login('ada', 'ada-pw', { follow: true })
    expect([await page.text(), page.explanation]).toEqual(['in', undefined])
  })
})

describe('assumed logins', () => {
  test("reach a Hono application's handlers, and leave no session", async () => {
    const app = new Hono()
      .use(bodyLimit({ maxSize: 100 }), secure(site().security))
      .all('/admin', (c) => c.json(c.var.security.authentication))
    const client = testClient(app, { as: { ...root, principal: { team: 7 } } })
    const response = await client.post('/admin', { json: { é: 1 } })
    expect(await response.json()).toMatchObject({ name: 'root', mechanism: 'assumed', principal: { team: 7 } })
    expect(response.headers.getSetCookie()).toEqual([])
    expect(await client.get('/admin', { as: { name: 'bob' } })).toBeRefused({ status: 403 })
    expect(await client.get('/admin', { as: undefined })).toBeRefused({ status: 302 })
  })

  test('hold for no other request: not a copy, not one at the same time, not the same one later', async () => {
    const { fetch, get } = site()
    let sent: Request
    const statuses = []
    const client = testClient(async (request) => {
      sent = request
      const others = [fetch(request.clone()), fetch(new Request(request)), get('/admin', request.headers)]
      const response = await fetch(request)
      for (const other of others) statuses.push((await other).status)
      return response
    })
    expect(await client.get('/admin', { as: root })).toBeAllowed()
    expect([...statuses, (await fetch(sent)).status]).toEqual([302, 302, 302, 302])
  })

  test("give way to a request's own credentials, and do not apply where there is no security", async () => {
    const chains = [
      { match: '/static/**', security: 'none' },
      { use: [httpBasic()], rules: RULES },
    ]
    const client = testClient(site({ chains }).fetch, { as: root })
    expect(await (await client.get('/static/a')).json()).toMatchObject({ level: 'anonymous' })
    expect(await client.get('/admin', { headers: basic('bob:bob-pw') })).toBeRefused({ status: 403 })
  })
})

describe.each([
  ['a cookie session', () => ({ use: [formLogin(), csrfTokens({ header: 'x-mine' })] }), 'x-mine'],
  [
    'a stored session',
    () => ({ use: [formLogin(), storedSessions(), csrfTokens()], store: inMemoryStore() }),
    'x-csrf-token',
  ],
  ['a cookie', () => ({ use: [formLogin(), csrfTokens({ cookie: true })] }), 'x-xsrf-token'],
])('CSRF tokens in %s', (_, config, header) => {
  test('are fetched and sent, unseen by the application and the listeners', async () => {
    const bodies = []
    const { fetch, log } = site(config(), async (request) => Response.json(bodies.push(await request.text())))
    const client = testClient(fetch)
    expect(await client.login('ada', 'ada-pw')).toRedirectTo('/')
    expect(await client.put('/admin', { body: 'text' })).toBeAllowed()
    expect(await testClient(fetch).patch('/admin', { as: root, form: { a: 'b' } })).toBeAllowed()
    expect(bodies).toEqual(['text', 'a=b'])
    expect(log.map(({ type }) => type)).toEqual(['loginSuccess', 'granted', 'granted'])
  })

  test('are really checked', async () => {
    const client = testClient(site(config()).security, { as: root })
    expect(await client.delete('/a')).toBeAllowed()
    expect(await client.delete('/a', { csrfToken: false })).toBeRefused({ by: 'csrf-tokens' })
    expect(await client.delete('/a', { headers: { [header]: 'wrong' } })).toBeRefused({ by: 'csrf-tokens' })
    expect(await client.delete('/a', { from: 'https://other.test' })).toBeRefused({ by: 'csrf' })
  })
})

test('each kind of client gets its own challenge', async () => {
  const client = testClient(site({ use: [formLogin(), httpBasic()] }).security)
  const answers = await Promise.all(['navigation', 'script', 'program'].map((kind) => client.get('/me', { kind })))
  expect(answers.map(({ status, headers }) => [status, headers.has('www-authenticate')])).toEqual([
    [302, false],
    [401, false],
    [401, true],
  ])
})

describe('redirects', () => {
  const hop = async (request) => {
    const { pathname, searchParams } = new URL(request.url)
    if (pathname === '/end') return new Response(`${request.method} ${await request.text()}`)
    return new Response(null, { status: Number(pathname.slice(1)), headers: { location: searchParams.get('to') } })
  }
  const client = testClient(hop, { follow: true })

  test.each([
    ['POST', 302, 'GET '],
    ['PUT', 302, 'PUT x'],
    ['PUT', 303, 'GET '],
    ['POST', 307, 'POST x'],
  ])('%s after %i', async (method, status, seen) => {
    expect(await (await client.request(method, `/${status}?to=/end`, { body: 'x' })).text()).toBe(seen)
  })

  test('are not followed to another host, nor for ever', async () => {
    expect(await client.get('/302?to=https://other.test/end')).toRedirectTo('https://other.test/end')
    await expect(client.get('/302?to=%23')).rejects.toMatchObject({
      code: 'assertion-failed',
      message: expect.stringContaining('redirects more than 20 times'),
    })
  })

  test('are followed to HTTPS', async () => {
    const { security } = site({ rules: [{ match: '/**', access: permitAll, channel: 'https' }] })
    const response = await testClient(security).get('/a', { follow: true })
    expect([response.redirects[0].explanation.by, response.status]).toEqual(['channel', 200])
  })
})

test('cookies go by path, expiry and Secure', async () => {
  const lines = [
    'all=%31; Path=/',
    'here=2',
    'safe=3; Path=/; Secure',
    'old=4; Path=/; Expires=Thu, 01 Jan 1970 00:00:00 GMT',
    'gone=; Path=/; Max-Age=0',
  ]
  const handler = ({ url, headers }) =>
    new Response(headers.get('cookie'), {
      headers: url.endsWith('/set') ? lines.map((line) => ['set-cookie', line]) : [],
    })
  async function sentTo(origin, path) {
    const client = testClient(handler, { origin })
    client.cookies.set('gone', '5')
    await client.get('/dir/set')
    return (await client.get(path)).text()
  }
  expect(await sentTo('https://app.test', '/dir/x')).toBe('here=2; all=%31; safe=3')
  expect(await sentTo('http://app.test', '/directory')).toBe('all=%31')
  expect(await sentTo('http://localhost', '/')).toBe('all=%31; safe=3')
})

test('a Response that the handler returns twice keeps each explanation apart', async () => {
  const shared = new Response(null, { status: 204 })
  const client = testClient(site({}, () => shared).fetch, { as: root })
  const responses = [await client.get('/a'), await client.get('/b')]
  expect(responses.map(({ explanation }) => explanation.path)).toEqual(['/a', '/b'])
})

test('mistakes are named', async () => {
  const { security } = site()
  expect(() => testClient({})).toThrow('testClient: takes a fetch handler')
  expect(() => testClient(security, { user: root })).toThrow('testClient.user: unknown option')
  const client = testClient(security)
  await expect(client.get('admin')).rejects.toThrow("request.path: must be a path that starts with '/'")
  await expect(client.get('/', { as: 'ada' })).rejects.toThrow('request.as: must be an object')
  await expect(client.post('/', { form: {}, json: 1 })).rejects.toThrow('only one of form, json and body')
  await expect(testClient(() => 'text').get('/')).rejects.toThrow('returns a Response')
})
