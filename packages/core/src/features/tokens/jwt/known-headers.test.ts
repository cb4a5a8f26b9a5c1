import fc from 'fast-check'
import { CompactSign, exportJWK, generateKeyPair, generateSecret } from 'jose'
import { expect, test, vi } from 'vitest'
import { KeySet } from './keys.ts'
import { KnownHeaders } from './known-headers.ts'
import { ALGORITHMS, unverifiedClaims, verifyJwt } from './verify.ts'

const SECOND = 1_800_000_000
const VALID = { iss: 'issuer', aud: 'api', exp: SECOND + 600 }

async function keyPair(alg) {
  if (!alg.startsWith('HS')) return generateKeyPair(alg, { extractable: true })
  const secret = await generateSecret(alg, { extractable: true })
  return { privateKey: secret, publicKey: secret }
}

const sign = (claims, header, { privateKey }) =>
  new CompactSign(new TextEncoder().encode(JSON.stringify(claims))).setProtectedHeader(header).sign(privateKey)

/** An issuer whose header is known to the short way. */
async function issuerWith(alg, more) {
  const pair = await keyPair(alg)
  const keys = { current: new KeySet([await exportJWK(pair.publicKey)]) }
  const source = { peek: () => keys.current, get: async () => keys.current, reload: async () => keys.current }
  const expected = { issuer: 'issuer', audience: ['api', 'web'], algorithms: [alg], clockSkewMs: 2000, ...more }
  const headers = new KnownHeaders(expected, source)
  const short = (token, now = SECOND * 1000) => headers.verify(token, unverifiedClaims(token), now)
  await short(await sign(VALID, { alg, typ: 'at+jwt' }, pair))
  return { pair, keys, short, plain: (token, now) => verifyJwt(token, expected, source, now) }
}

const outcomeOf = (verifying) => verifying.catch((error) => error.reason)
const mostly = (usual, ...others) =>
  fc.oneof({ weight: 4, arbitrary: fc.constant(usual) }, { weight: 1, arbitrary: fc.constantFrom(...others) })

const TIMES = [-3, -2, -1, 0, 0.5, 1, 2, 3].map((offset) => SECOND + offset)
const NO_TIMES = [undefined, null, String(SECOND + 600), [SECOND + 600], true, -1]
const claims = fc.record({
  iss: mostly('issuer', 'Issuer', ['issuer'], undefined),
  aud: mostly('api', 'web', 'api web', ['other', 'web'], [['api']], [], { 0: 'api' }, null, undefined),
  exp: mostly(VALID.exp, ...TIMES, ...NO_TIMES),
  nbf: mostly(undefined, ...TIMES, ...NO_TIMES),
  iat: mostly(SECOND, ...TIMES, ...NO_TIMES),
})
const damage = mostly(
  (token) => token,
  (token) => token.slice(0, -4),
  (token) => token.replace(/[^.]+$/, ''),
  (token) => token.replace(/.(?=.{9}$)/, (letter) => (letter === 'A' ? 'B' : 'A')),
  (token) => token.replace(/.(?=.{9}$)/, '~'),
  (token) =>
    token.replace(/(?<=\.).*(?=\.)/, Buffer.from(JSON.stringify({ ...VALID, sub: 'x' })).toString('base64url')),
  (token) => `${token}=`,
  (token) => `${token}AAAA`,
)
const request = fc.record({
  claims,
  damage,
  header: mostly({}, { typ: 'logout+jwt' }, { kid: 'other' }),
  isForged: mostly(false, true),
  now: fc.constantFrom(0, 1, 499, 500, 999).map((ms) => SECOND * 1000 + ms),
})

test.each(ALGORITHMS)(
  'with %s, a known header changes no verdict and spares most tokens the plain way',
  async (alg) => {
    const index = ALGORITHMS.indexOf(alg)
    const options = [{}, { type: 'at+jwt', clockSkewMs: 0 }, { audience: undefined }][index % 3]
    const [{ pair, keys, short, plain }, forger] = await Promise.all([issuerWith(alg, options), keyPair(alg)])
    const plainWay = vi.spyOn(keys.current, 'candidates')
    let spared = 0
    const property = fc.asyncProperty(request, async ({ claims, damage, header, isForged, now }) => {
      const token = damage(await sign(claims, { alg, typ: 'at+jwt', ...header }, isForged ? forger : pair))
      plainWay.mockClear()
      const outcome = await outcomeOf(short(token, now))
      if (plainWay.mock.calls.length === 0) spared++
      expect(outcome).toEqual(await outcomeOf(plain(token, now)))
    })
    await fc.assert(property, { seed: index, numRuns: alg.startsWith('HS') ? 1000 : 80 })
    expect(spared).toBeGreaterThan(10)
  },
)

test.each([
  [{ exp: SECOND }, -1, undefined],
  [{ exp: SECOND }, 0, 'token-expired'],
  [{ nbf: SECOND }, 0, undefined],
  [{ nbf: SECOND }, -1, 'token-not-yet-valid'],
])('with no skew, %o at %i ms from that time gives the fault %s', async (times, offsetMs, reason) => {
  const { pair, short } = await issuerWith('HS256', { clockSkewMs: 0 })
  const token = await sign({ ...VALID, ...times }, { alg: 'HS256', typ: 'at+jwt' }, pair)
  expect(await outcomeOf(short(token, SECOND * 1000 + offsetMs).then(() => undefined))).toBe(reason)
})

test('a known header counts for nothing once its key is withdrawn', async () => {
  const { pair, keys, short } = await issuerWith('ES256')
  const token = await sign({ ...VALID, sub: 'ada' }, { alg: 'ES256', typ: 'at+jwt' }, pair)
  expect((await short(token)).claims.sub).toBe('ada')
  keys.current = new KeySet([await exportJWK((await keyPair('ES256')).publicKey)])
  expect(await outcomeOf(short(token))).toBe('bad-signature')
})
