import { cookieSessions, formLogin } from 'fetchward'
import { expect, test } from 'vitest'
import { site } from '../../../../test/support/site.ts'

test.each([
  { path: '/' },
  { path: '/app/v1' },
  { domain: '.Example.com' },
  { domain: 'x' },
  { sameSite: 'lax', secure: false },
  { sameSite: 'none' },
  { name: '__Host-id', path: '/', secure: true },
  { name: '__Secure-id', domain: 'example.com', path: '/app' },
  { name: 'my__Host-id', path: '/app', secure: false },
])('the cookie may have %j', (cookie) => {
  expect(cookieSessions({ cookie }).name).toBe('sessions')
})

test.each([
  [{ path: 'app/x' }, 'path'],
  [{ path: '/app;Domain=evil.test' }, 'path'],
  [{ domain: 'example.com;Path=/' }, 'domain'],
  [{ domain: 'https://example.com' }, 'domain'],
  [{ domain: 'example.' }, 'domain'],
  [{ sameSite: 'none', secure: false }, 'secure'],
  [{ name: '__Secure-id', secure: false }, 'secure'],
  [{ name: '__host-id', secure: false }, 'secure'],
  [{ name: '__Host-id', domain: 'example.com' }, 'name'],
  [{ name: '__Host-id', path: '/app' }, 'name'],
])('%j would make a cookie that browsers drop or misread', (cookie, option) => {
  expect(() => cookieSessions({ cookie })).toThrow(`cookieSessions.cookie.${option}: `)
})

test.each([
  [{}, {}, '__Host-fetchward'],
  [{ path: '/app' }, {}, '__Secure-fetchward'],
  [{}, { proxyPrefix: '/app' }, '__Secure-fetchward'],
])('over HTTPS with %j and %j, only %s counts, which plain HTTP cannot plant', async (cookie, config, name) => {
  const app = site({ use: [formLogin(), cookieSessions({ cookie })], ...config })
  const client = app.browser('https://app.test')
  await client.login('bob')
  const sentAs = async (as) =>
    (await app.get('/me', { cookie: `${as}=${client.jar.get(name)}` }, 'https://app.test')).status
  expect([await sentAs(name), await sentAs('fetchward')]).toEqual([200, 302])
})
