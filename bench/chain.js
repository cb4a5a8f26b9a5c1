// One GET through Hono, in process. It runs on Node, Bun and Deno.
import { formLogin } from 'fetchward'
import { bearerJwt } from 'fetchward/jwt'
import { csrf } from 'hono/csrf'
import { jwt } from 'hono/jwt'
import { secureHeaders } from 'hono/secure-headers'
import { SignJWT } from 'jose'
import { BROWSER, damaged, guardedApp, honoApp, logIn, mustRefuse, PAGE, requesting, SECRET } from './apps.js'
import { interleaved, report } from './measure.js'

/** More than any cache holds, so that each is forgotten before it comes round again. */
const DISTINCT = 4500
/** The targets are Node's. */
const onNode = (ratio) => (globalThis.Bun || globalThis.Deno ? undefined : ratio)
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
  const headers = (await many(sign)).map((token) => ({ ...BROWSER, authorization: `Bearer ${token}` }))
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
  for (const app of [ours, theirs]) await mustRefuse(app.fetch, { ...BROWSER, authorization })
  return { alg, headers, ours, theirs }
}

// A browser takes a renewed cookie once a minute, and these requests take none. If the clock ran, each request after
// the first minute would pay for a renewal, and the figures would depend on how long the run takes.
const startedAt = Date.now()
const stoppedClock = { clock: () => startedAt }
const [guarded, unacquainted] = [guardedApp(stoppedClock), guardedApp(stoppedClock)]
const withCookies = (await many(() => logIn(guarded.fetch))).map((cookie) => ({ ...BROWSER, cookie }))
for (const app of [guarded, unacquainted]) {
  await mustRefuse(app.fetch, { ...BROWSER, cookie: damaged(withCookies[0].cookie) })
}
const [hs256, es256] = [await tokensFor('HS256'), await tokensFor('ES256')]
const returning = () => withCookies[0]
const visitor = { ...BROWSER, cookie: 'theme=dark' }

report(
  'One GET through Hono, in process, with the full chain',
  await interleaved(
    [
      { name: 'bare Hono route', run: requesting(honoApp(), PAGE, returning) },
      { name: "Hono's secureHeaders and csrf", run: requesting(honoApp(secureHeaders(), csrf()), PAGE, returning) },
      {
        name: 'visitor on a public page',
        run: requesting(guarded, '/public/page', () => visitor),
        target: onNode(1.3),
      },
      { name: 'returning user, cookie', run: requesting(guarded, PAGE, returning), target: onNode(1.4) },
      {
        name: 'returning user, bearer token',
        run: requesting(hs256.ours, PAGE, () => hs256.headers[0]),
        target: onNode(1.4),
      },
      {
        name: 'session cookie never seen before',
        run: requesting(unacquainted, PAGE, inTurn(withCookies)),
        target: onNode(3),
      },
    ],
    15_000,
  ),
)

for (const { alg, headers, ours, theirs } of [hs256, es256]) {
  report(
    `An ${alg} token never seen before`,
    await interleaved(
      [
        { name: "Hono's secureHeaders, csrf and jwt", run: requesting(theirs, PAGE, inTurn(headers)) },
        { name: 'full chain', run: requesting(ours, PAGE, inTurn(headers)), target: onNode(1) },
      ],
      500,
    ),
  )
}
