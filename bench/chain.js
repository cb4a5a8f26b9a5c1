// One GET through Hono, in process. It runs on Node, Bun and Deno.
import { formLogin } from 'fetchward'
import { bearerJwt } from 'fetchward/jwt'
import { csrf } from 'hono/csrf'
import { jwt } from 'hono/jwt'
import { secureHeaders } from 'hono/secure-headers'
import { SignJWT } from 'jose'
import {
  amongCookies,
  BROWSER,
  damaged,
  guardedApp,
  honoApp,
  logIn,
  mustRefuse,
  ORIGIN,
  requesting,
  SECRET,
  variedPath,
} from './apps.js'
import { commonFeatures } from './common-features.js'
import { interleaved, report } from './measure.js'

/** More than any cache holds, so that each is forgotten before it comes round again. */
const DISTINCT = 4500
const isNode = !globalThis.Bun && !globalThis.Deno
// Bun, for one, would follow the repository's `tsconfig.json` to the source.
if (!import.meta.resolve('fetchward').includes('/dist/')) throw new Error('This is not the built package')

const [issuer, audience] = ['https://id.test', 'bench']
const many = (make) => Promise.all(Array.from({ length: DISTINCT }, (_, index) => make(index)))
const inTurn = (list) => (call) => list[call % list.length]

async function tokensFor(alg) {
  const hmac = { name: 'HMAC', hash: 'SHA-256' }
  const { privateKey, publicKey } =
    alg === 'HS256'
      ? await crypto.subtle
          .importKey('raw', new TextEncoder().encode(SECRET), hmac, false, ['sign', 'verify'])
          .then((key) => ({ privateKey: key, publicKey: key }))
      : await crypto.subtle.generateKey({ name: 'ECDSA', namedCurve: 'P-256' }, false, ['sign', 'verify'])
  const sign = (index) =>
    new SignJWT({ iss: issuer, aud: audience, sub: `user${index}`, roles: ['USER'], scope: 'read' })
      .setProtectedHeader({ alg, typ: 'JWT' })
      .setExpirationTime('1h')
      .sign(privateKey)
  const headers = (await many(sign)).map((token) => ({
    ...BROWSER,
    cookie: amongCookies(),
    authorization: `Bearer ${token}`,
  }))
  const ours = guardedApp({
    use: [
      formLogin(),
      bearerJwt({
        issuer,
        audience,
        algorithms: [alg],
        key: alg === 'HS256' ? SECRET : publicKey,
        roleClaims: 'roles',
      }),
    ],
  })
  const hasRole = (c, next) => (c.get('jwtPayload').roles.includes('USER') ? next() : c.body(null, 403))
  const verifying = jwt({ secret: publicKey, alg, verification: { iss: issuer, aud: audience } })
  const theirs = honoApp(secureHeaders(), csrf(), verifying, hasRole)
  const authorization = damaged(headers[0].authorization)
  for (const app of [ours, theirs]) await mustRefuse(app.fetch, { ...BROWSER, authorization }, ORIGIN)
  return { alg, headers, ours, theirs }
}

// A browser takes a renewed cookie once a minute, and these requests take none. If the clock ran, each request after
// the first minute would pay for a renewal, and the figures would depend on how long the run takes.
const startedAt = Date.now()
const stoppedClock = { clock: () => startedAt }
const [guarded, unacquainted] = [guardedApp(stoppedClock), guardedApp(stoppedClock)]
const featured = guardedApp({ ...stoppedClock, ...commonFeatures() })
const loggedIn = async (app) => ({ ...BROWSER, cookie: amongCookies(await logIn(app.fetch, ORIGIN)) })
const withCookies = await many(() => loggedIn(guarded))
const ofFeatured = await loggedIn(featured)
for (const app of [guarded, unacquainted, featured]) {
  await mustRefuse(app.fetch, { ...BROWSER, cookie: damaged(await logIn(app.fetch, ORIGIN)) }, ORIGIN)
}
const [hs256, es256] = [await tokensFor('HS256'), await tokensFor('ES256')]
const returning = () => withCookies[0]
const visitor = { ...BROWSER, cookie: amongCookies() }

/** The least that any guard does: it looks the cookie up, and writes the chain's five headers. */
function floor() {
  const known = new Map([[returning().cookie, 'ada']])
  const headers = Object.entries({
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
    'x-frame-options': 'DENY',
    'referrer-policy': 'strict-origin-when-cross-origin',
    'strict-transport-security': 'max-age=31536000; includeSubDomains',
  })
  return async (c, next) => {
    if (!known.has(c.req.raw.headers.get('cookie'))) return c.body(null, 401)
    await next()
    for (const [name, value] of headers) c.res.headers.set(name, value)
  }
}

const honosTwo = { name: "Hono's secureHeaders and csrf", run: requesting(honoApp(secureHeaders(), csrf()), returning) }
const target = isNode ? 1 : 1.3
report(
  'One GET through Hono, in process',
  await interleaved(
    [
      honosTwo,
      { name: 'bare Hono route', run: requesting(honoApp(), returning) },
      { name: 'floor: one look-up and five headers', run: requesting(honoApp(floor()), returning) },
      {
        name: 'visitor on a public page',
        run: requesting(
          guarded,
          () => visitor,
          (call) => variedPath(call).replace(/area\d+/, 'public'),
        ),
      },
      { name: 'returning user, cookie', run: requesting(guarded, returning), target },
      { name: 'returning user, bearer token', run: requesting(hs256.ours, () => hs256.headers[0]), target },
    ],
    6000,
  ),
)

report(
  'A returning user, with remember-me, factors, passkeys, accounts and a provider',
  await interleaved(
    [
      { name: 'the chain without them', run: requesting(guarded, returning) },
      { name: 'the chain with them', run: requesting(featured, () => ofFeatured), target: 1.05 },
    ],
    6000,
  ),
)

// Apart from the cases above, which would be charged for collecting what this one drops from the cache.
report(
  'A session cookie never seen before',
  await interleaved([honosTwo, { name: 'full chain', run: requesting(unacquainted, inTurn(withCookies)) }], 2000),
)

for (const { alg, headers, ours, theirs } of [hs256, es256]) {
  report(
    `An ${alg} token never seen before`,
    await interleaved(
      [
        { name: "Hono's secureHeaders, csrf and jwt", run: requesting(theirs, inTurn(headers)) },
        { name: 'full chain', run: requesting(ours, inTurn(headers)), target: 1.15 },
      ],
      // Fewer calls would end the warm-up before the runtime has compiled the code.
      2000,
    ),
  )
}
