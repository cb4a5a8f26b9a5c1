// Tokens, the content security policy and CORS, as Chromium enforces them.
import { createServer } from 'node:http'
import { createAdaptorServer } from '@hono/node-server'
import { cors, csrfTokens, formLogin, securityHeaders } from 'fetchward'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { launchChromium, logIn, press } from '../support/chromium.ts'
import { site } from '../support/site.ts'
import { listen } from '../support/sockets.ts'

let chromium
beforeAll(async () => {
  chromium = await launchChromium()
})
afterAll(() => chromium?.close())

async function serve(server) {
  const { port, stop } = await listen(server)
  onTestFinished(stop)
  return `http://127.0.0.1:${port}`
}

/** Another origin on the same host, to which the browser grants our cookies. */
const otherSite = (html = '<p>Other') =>
  serve(createServer((_, res) => res.setHeader('content-type', 'text/html').end(html)))

async function application(request, context) {
  const html = (body) =>
    new Response(`<!doctype html><link rel="icon" href="data:,">${body}`, { headers: { 'content-type': 'text/html' } })
  switch (new URL(request.url).pathname) {
    case '/upload':
      return html(`<h1>${(await request.formData()).get('file').size} bytes</h1>`)
    case '/form':
      return html(`<form method="post" action="/upload" enctype="multipart/form-data">
        <input type="hidden" name="_csrf" value="${await context.csrfToken()}"><input type="file" name="file"><button>Send</button></form>`)
    case '/public/scripts':
      return html(`<script nonce="${context.cspNonce}">ran = ['with']</script><script>ran.push('without')</script>`)
    case '/public/token':
      return new Response(await context.csrfToken())
    default:
      return html(`<h1>${context.authentication.name}</h1>`)
  }
}

async function open(config) {
  const { fetch } = site(config, application)
  const origin = await serve(createAdaptorServer({ fetch, overrideGlobalObjects: false }))
  const page = await chromium.newPage({ baseURL: origin })
  onTestFinished(() => page.close())
  return { origin, page, heading: () => page.getByRole('heading').textContent() }
}

test("with tokens alone, our forms work and another origin's do not", async () => {
  const { origin, page, heading } = await open({ use: [formLogin(), csrfTokens()], without: ['csrf'] })
  await page.goto('/form')
  await logIn(page, 'bob', 'bob-pw')
  await page
    .locator('[type=file]')
    .setInputFiles({ name: 'a.bin', mimeType: 'application/octet-stream', buffer: Buffer.alloc(5_000_000) })
  await press(page, 'Send')
  expect(await heading()).toBe('5000000 bytes')

  const foreign = await (await fetch(`${origin}/public/token`)).text()
  await page.goto(
    await otherSite(
      `<form method="post" action="${origin}/logout"><input name="_csrf" value="${foreign}"><button>Out</button></form>`,
    ),
  )
  await press(page, 'Out')
  expect(await heading()).toBe('Access denied')
  await page.goto('/me')
  expect(await heading()).toBe('bob')

  await page.goto('/logout')
  await press(page, 'Log out')
  expect(await page.getByRole('status').textContent()).toContain('logged out')
  await logIn(page, 'ada', 'ada-pw')
  expect(await heading()).toBe('ada')
})

test('a single-page application copies the cookie into a header, and a planted cookie fails', async () => {
  const { origin, page } = await open({ use: [formLogin(), csrfTokens({ cookie: true })], without: ['csrf'] })
  const foreign = (await fetch(`${origin}/public/app`)).headers.get('set-cookie').split(';')[0]
  await page.goto('/public/app')
  const statuses = await page.evaluate(async (planted) => {
    async function post(path, body = {}, token = document.cookie.match(/XSRF-TOKEN=([^;]+)/)[1]) {
      const headers = { 'content-type': 'application/json', 'x-xsrf-token': token }
      return (await fetch(path, { method: 'POST', headers, body: JSON.stringify(body) })).status
    }
    const bob = { username: 'bob', password: 'bob-pw' }
    const seen = [await post('/login', bob, ''), await post('/login', bob), await post('/me')]
    // biome-ignore lint/suspicious/noDocumentCookie: this is how a sibling site would plant it
    document.cookie = `${planted}; path=/`
    return [...seen, await post('/me'), await post('/logout'), await post('/me'), await post('/login', bob)]
  }, foreign)
  expect(statuses).toEqual([403, 200, 200, 403, 204, 401, 200])
})

test('only a script with the nonce runs, and the login page keeps its style and stays out of frames', async () => {
  const contentSecurityPolicy = "default-src 'none'; script-src 'nonce-{nonce}'; frame-ancestors 'none'"
  const { origin, page, heading } = await open({
    use: [formLogin(), securityHeaders({ contentSecurityPolicy, frameOptions: false })],
  })
  await page.goto('/public/scripts')
  expect(await page.evaluate('ran')).toEqual(['with'])

  await page.goto(await otherSite(`<iframe src="${origin}/login"></iframe>`))
  expect(await page.frames()[1].locator('form').count()).toBe(0)

  await page.goto('/me')
  expect((await page.locator('main').boundingBox()).width).toBe(384)
  await logIn(page, 'bob', 'bob-pw')
  expect(await heading()).toBe('bob')
})

test('a listed origin logs in and reads refusals; another reads nothing', async () => {
  const [listed, unlisted] = [await otherSite(), await otherSite()]
  const { origin, page } = await open({
    use: [formLogin(), csrfTokens(), cors({ origins: [listed], credentials: true, exposeHeaders: ['x-csrf-token'] })],
  })
  await page.goto(listed)
  const statuses = await page.evaluate(async (api) => {
    const call = (path, method, token = '', body = undefined) =>
      fetch(api + path, {
        method,
        body,
        credentials: 'include',
        headers: { 'content-type': 'application/json', 'x-csrf-token': token },
      })
    const before = await call('/me', 'GET')
    const first = await (await call('/public/token', 'GET')).text()
    const login = await call('/login', 'POST', first, JSON.stringify({ username: 'bob', password: 'bob-pw' }))
    const second = login.headers.get('x-csrf-token')
    return [before, login, await call('/me', 'PUT', first), await call('/me', 'PUT', second)].map(
      ({ status }) => status,
    )
  }, origin)
  expect(statuses).toEqual([401, 200, 403, 200])

  await page.goto(unlisted)
  const read = (api) => fetch(`${api}/public/token`, { credentials: 'include' }).catch((error) => error.name)
  expect(await page.evaluate(read, origin)).toBe('TypeError')
})
