// What is remembered of a cookie or token must never outlast its grounds. Each test fills the cache first.
import { cookieSessions, csrfTokens, formLogin, inMemoryStore, storedSessions } from 'fetchward'
import { bearerIntrospection, bearerJwt } from 'fetchward/jwt'
import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import { describe, expect, test } from 'vitest'
import { ADA, echo, MINUTE, SECRET, site } from './support/site.ts'
import { changingUsers } from './support/stores.ts'

const NEXT_SECRET = 'the next secret, which is long enough too'

/** Sends the same headers each time, whatever cookies the answers set. */
async function replaying(app, headers) {
  const status = async (path = '/admin') => (await app.get(path, headers)).status
  expect([await status(), await status()]).toEqual([200, 200])
  return status
}

async function cookieFrom(app) {
  const client = app.browser()
  await client.login('ada')
  return { cookie: client.build('/').headers.get('cookie') }
}

describe.each([
  ['a session cookie', cookieSessions],
  ["a stored session's cookie", storedSessions],
])('%s that has been seen', (_, sessions) => {
  async function seen(options, handler) {
    const users = changingUsers(ADA)
    const app = site({ users, store: inMemoryStore(), use: [formLogin(), sessions(options)] }, handler)
    return { users, app, status: await replaying(app, await cookieFrom(app)) }
  }

  test.each(['idleTimeoutMs', 'absoluteTimeoutMs'])('expires after %s', async (limit) => {
    const { app, status } = await seen({ idleTimeoutMs: 10 * MINUTE, [limit]: 10 * MINUTE })
    if (limit === 'absoluteTimeoutMs') {
      app.time.now += 10 * MINUTE - 1
      expect(await status()).toBe(200)
      app.time.now += 1
    } else app.time.now += 10 * MINUTE
    expect(await status()).toBe(302)
  })

  test.each([
    [{ authorities: ['ROLE_USER'] }, 403],
    [{ disabled: true }, 302],
    [{ password: '{noop}other' }, 302],
  ])("follows the user's record to %j, though the client takes no new cookie", async (change, expected) => {
    const { users, app, status } = await seen()
    users.change('ada', change)
    app.time.now += MINUTE
    expect([await status(), await status()]).toEqual([expected, expected])
  })

  test('lets no request change the user of the next', async () => {
    const { status } = await seen({}, (request, context) => {
      const { authentication } = context
      const { authorities, principal } = authentication
      const shared = [authentication, authorities, principal, principal.authorities]
      return shared.every(Object.isFrozen) ? echo(request, context) : new Response(null, { status: 500 })
    })
    expect(await status()).toBe(200)
  })
})

test('a session cookie that has been seen is dead in the browser that logged out', async () => {
  const app = site()
  const client = app.browser()
  await client.login('ada')
  const cookie = client.jar.get('fetchward')
  expect(await client.whoAmI()).toBe('ada')
  await client.post('/logout')
  client.jar.set('fetchward', cookie)
  expect(await client.whoAmI()).toBe(302)
})

test("a stored session's cookie that has been seen is revoked at once", async () => {
  const app = site({ store: inMemoryStore(), use: [formLogin(), storedSessions()] })
  const status = await replaying(app, await cookieFrom(app))
  await app.security.sessions.revokeAll('ada')
  expect(await status()).toBe(302)
})

test('a session cookie under an old secret is renewed each time, and is nothing without that secret', async () => {
  const headers = await cookieFrom(site())
  const rotating = site({ secret: [NEXT_SECRET, SECRET] })
  await replaying(rotating, headers)
  const renewed = (await rotating.get('/admin', headers)).headers.get('set-cookie').split(';')[0]
  const rotated = site({ secret: NEXT_SECRET })
  await replaying(rotated, { cookie: renewed })
  expect((await rotated.get('/admin', headers)).status).toBe(302)
})

test('a CSRF cookie that has been seen is nothing without its secret', async () => {
  const appWith = (secret) => site({ secret, use: [csrfTokens({ cookie: true })] })
  const client = appWith(SECRET).browser()
  await client.request('/public/x')
  const init = { method: 'POST', headers: { 'x-xsrf-token': client.jar.get('XSRF-TOKEN') } }
  const post = async (secret) => (await appWith(secret).fetch(client.build('/public/x', init))).status
  expect([await post([NEXT_SECRET, SECRET]), await post(NEXT_SECRET)]).toEqual([200, 403])
})

const issuer = 'https://id.test'
const claims = { iss: issuer, aud: 'api', sub: 'ada', roles: ['ADMIN'], exp: Date.UTC(2026, 0, 1, 1) / 1000 }
const [pair, other] = [await generateKeyPair('ES256'), await generateKeyPair('ES256')]
const sign = (key) => new SignJWT(claims).setProtectedHeader({ alg: 'ES256', kid: 'one' }).sign(key)
const token = await sign(pair.privateKey)
const bearing = (value) => ({ authorization: `Bearer ${value}` })
const JWT = { issuer, audience: 'api', algorithms: ['ES256'] }

describe.each([
  ['a JWT', (options) => bearerJwt({ ...JWT, key: pair.publicKey, ...options })],
  [
    'an introspected token',
    (options) =>
      bearerIntrospection({
        issuer,
        audience: 'api',
        clientId: 'api',
        clientSecret: 'secret',
        introspectionUrl: `${issuer}/introspect`,
        cacheMs: 120 * MINUTE,
        fetch: async () => Response.json({ ...claims, active: true }),
        ...options,
      }),
  ],
])('%s that has been seen', (_, feature) => {
  test.each([0, MINUTE])('expires on time with a skew of %i ms', async (clockSkewMs) => {
    const app = site({ use: [feature({ roleClaims: 'roles', clockSkewMs })] })
    const status = await replaying(app, bearing(token))
    app.time.now = claims.exp * 1000 + clockSkewMs - 1
    expect(await status()).toBe(200)
    app.time.now += 1
    expect(await status()).toBe(401)
  })

  test.each([
    [{ authorities: ['ROLE_USER'] }, 403],
    [{ disabled: true }, 401],
  ])("follows a local user's record to %j at once", async (change, expected) => {
    const users = changingUsers(ADA)
    const status = await replaying(site({ users, use: [feature({ localUser: true })] }), bearing(token))
    users.change('ada', change)
    expect(await status()).toBe(expected)
  })
})

test('a JWT that has been seen vouches for no other signature, and in no other chain', async () => {
  const chain = (match, more) => ({
    match,
    use: [bearerJwt({ ...JWT, key: pair.publicKey, roleClaims: 'roles', ...more })],
    rules: [{ match: '/**', access: 'ROLE_ADMIN' }],
  })
  const app = site({ chains: [chain('/billing', { audience: 'billing' }), chain('/**')] })
  const status = await replaying(app, bearing(token))
  expect(await status('/billing')).toBe(401)
  expect((await app.get('/admin', bearing(await sign(other.privateKey)))).status).toBe(401)
})

test.each([
  ['when the keys are due', 10 * MINUTE, undefined],
  ['as soon as another token has them fetched', MINUTE, 'two'],
])('a JWT that has been seen falls with its key %s', async (_, waitMs, kid) => {
  let keys = [{ ...(await exportJWK(pair.publicKey)), kid: 'one' }]
  const fetch = async () => Response.json({ keys })
  const app = site({ use: [bearerJwt({ ...JWT, jwksUrl: `${issuer}/keys`, fetch, roleClaims: 'roles' })] })
  const status = await replaying(app, bearing(token))
  keys = [{ ...(await exportJWK(other.publicKey)), kid: kid ?? 'one' }]
  app.time.now += waitMs
  if (kid) {
    await replaying(
      app,
      bearing(await new SignJWT(claims).setProtectedHeader({ alg: 'ES256', kid }).sign(other.privateKey)),
    )
  }
  expect(await status()).toBe(401)
})
