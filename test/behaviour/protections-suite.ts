import { expect, test } from 'vitest'
import { location, SCRIPT } from '../support/browser.ts'
import { rawRequest } from '../support/sockets.ts'

/** The part of the behaviour suite for the chain under /shop. */
export function protectionsSuite(visitor, port) {
  async function withToken() {
    const client = visitor()
    return [client, (await (await client.request('/shop/form')).json()).token]
  }

  async function multipart(...fields) {
    const form = new FormData()
    for (const [name, value] of fields) form.append(name, value)
    const encoded = new Response(form)
    return { headers: { 'content-type': encoded.headers.get('content-type') }, body: await encoded.text() }
  }
  const file = (size) => ['file', new File(['x'.repeat(size)], 'notes.txt')]

  test("a CSRF token passes in a form or a header, and another browser's does not", async () => {
    const [[client, token], [, foreign]] = [await withToken(), await withToken()]
    for (const [sent, status] of [
      [token, 200],
      [foreign, 403],
      ['', 403],
    ]) {
      expect((await client.post('/shop/echo', { form: { _csrf: sent } })).status).toBe(status)
      expect((await client.request('/shop/echo', { method: 'PUT', headers: { 'x-csrf-token': sent } })).status).toBe(
        status,
      )
    }
  })

  test.each([{}, { 'transfer-encoding': 'chunked' }])('a form with a token arrives whole, with %j', async (framing) => {
    const [client, token] = await withToken()
    const urlEncoded = (form) => ({
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
      body: new URLSearchParams(form).toString(),
    })
    for (const { headers, body } of [
      urlEncoded({ _csrf: token, text: 'x'.repeat(1_000_000) }),
      urlEncoded({ text: 'x'.repeat(150_000), _csrf: token }),
      await multipart(['_csrf', token], file(10)),
      await multipart(['_csrf', token], file(2_000_000)),
      await multipart(file(5000), ['_csrf', token]),
      await multipart(file(150_000), ['_csrf', token], file(500_000)),
    ]) {
      const response = await client.post('/shop/echo', { headers: { ...headers, ...framing }, body })
      expect([response.status, (await response.text()) === body]).toEqual([200, true])
    }
    const { headers, body } = await multipart(file(300_000), ['_csrf', token])
    expect((await client.post('/shop/echo', { headers: { ...headers, ...framing }, body })).status).toBe(403)
  })

  test('login and logout need the token and renew it', async () => {
    const client = visitor()
    const [, first] = (await (await client.request('/shop/login')).text()).match(/name="_csrf" value="([^"]+)"/)
    const form = { username: 'bob', password: 'bob-pw' }
    expect((await client.post('/shop/login', { form })).status).toBe(403)
    expect(location(await client.post('/shop/login', { form: { ...form, _csrf: first } }))).toBe('/')
    expect((await client.post('/shop/logout', { form: { _csrf: first } })).status).toBe(403)
    expect(await client.whoAmI('/shop/account')).toBe('bob')

    const send = (path, token, init) => client.post(path, { headers: { ...SCRIPT, 'x-csrf-token': token }, ...init })
    const { token: second } = await (await client.request('/shop/form')).json()
    const third = (await send('/shop/logout', second)).headers.get('x-csrf-token')
    expect((await send('/shop/login', second, { json: form })).status).toBe(403)
    const fourth = (await send('/shop/login', third, { json: form })).headers.get('x-csrf-token')
    expect((await send('/shop/account', fourth)).status).toBe(200)
  })

  test('CORS answers a preflight before login, and is on refusals and beside the Vary of the application', async () => {
    const allowed = ({ status, headers }) => [status, headers.get('access-control-allow-origin')]
    const from = (origin, path, method, more) =>
      visitor().request(path, { method, headers: { ...SCRIPT, 'sec-fetch-site': 'cross-site', origin, ...more } })
    const asking = { 'access-control-request-method': 'PUT', 'access-control-request-headers': 'x-csrf-token' }
    const spa = 'https://spa.test'
    expect(allowed(await from(spa, '/shop/account', 'OPTIONS', asking))).toEqual([204, spa])
    expect(allowed(await from('https://evil.test', '/shop/account', 'OPTIONS', asking))).toEqual([403, null])
    expect(allowed(await from(spa, '/shop/account', 'GET'))).toEqual([401, spa])
    expect(allowed(await from(spa, '/shop/echo', 'POST'))).toEqual([403, spa])
    expect((await from(spa, '/shop/form', 'GET')).headers.get('vary')).toMatch(/Accept, Origin/)
  })

  test('the handler and the policy have the same nonce, new for each request', async () => {
    const nonces = new Set()
    for (const response of [await visitor().request('/shop/form'), await visitor().request('/shop/form')]) {
      const { nonce } = await response.json()
      expect(response.headers.get('content-security-policy')).toBe(`script-src 'nonce-${nonce}'`)
      nonces.add(nonce)
    }
    expect(nonces.size).toBe(2)
  })

  test('a request on the wrong channel is sent to the mapped port', async () => {
    const get = (target, host) => rawRequest(port(), target, { headers: { host } })
    expect((await get('/shop/pay/caf%C3%A9?a=1', 'app.test')).header('location')).toBe(
      'https://app.test/shop/pay/caf%C3%A9?a=1',
    )
    expect((await get('/shop/pay', 'app.test:8080')).header('location')).toBe('https://app.test:8443/shop/pay')
    expect((await get('/shop/list', 'app.test')).status).toBe(200)
  })
}
