import { createHmac, KeyObject, sign } from 'node:crypto'
import fc from 'fast-check'
import { jwtVerify } from 'jose'
import { expect, test } from 'vitest'
import { isPlainlyValid } from './quick.ts'

const NOW = 1_800_000_000
const generate = (algorithm) => crypto.subtle.generateKey(algorithm, true, ['sign', 'verify'])
const rsa = (modulusLength, hash = 'SHA-256', name = 'RSASSA-PKCS1-v1_5') =>
  generate({ name, modulusLength, hash, publicExponent: new Uint8Array([1, 0, 1]) })
const hmac = (hash) => generate({ name: 'HMAC', hash }).then((key) => ({ privateKey: key, publicKey: key }))

const KEYS = {
  HS256: await hmac('SHA-256'),
  RS256: await rsa(2048),
  ES256: await generate({ name: 'ECDSA', namedCurve: 'P-256' }),
}
const ODD_KEYS = [
  ...Object.values(KEYS),
  await hmac('SHA-256'),
  await hmac('SHA-512'),
  await rsa(1024),
  await rsa(2048, 'SHA-256', 'RSA-PSS'),
  await generate({ name: 'ECDSA', namedCurve: 'P-384' }),
]

function tokenOf(header, claims, { privateKey }) {
  const signed = [header, claims].map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')
  const key = KeyObject.from(privateKey)
  const signature =
    key.type === 'secret'
      ? createHmac('sha256', key).update(signed).digest()
      : sign('sha256', Buffer.from(signed), { key, dsaEncoding: 'ieee-p1363' })
  return `${signed}.${signature.toString('base64url')}`
}

const usually = (usual, ...others) =>
  fc.oneof({ arbitrary: fc.constant(usual), weight: 7 }, { arbitrary: fc.constantFrom(...others), weight: 1 })

test.each(Object.keys(KEYS))('%s: it accepts ordinary tokens, and none that jose refuses', async (alg) => {
  const times = [undefined, null, String(NOW + 9), NOW - 1, NOW, NOW + 0.5, NOW + 1, [NOW + 9]]
  const cases = fc.record({
    header: fc.record({
      alg: usually(alg, 'none', ...Object.keys(KEYS)),
      typ: usually('at+jwt', undefined, 'JWT', 7),
      crit: usually(undefined, ['exp'], ['b64'], []),
      b64: usually(undefined, false),
    }),
    claims: fc.record({
      iss: usually('issuer', undefined, 'other', ['issuer']),
      aud: usually('api', undefined, 'api2', ['web', 'api'], ['web'], [['api']]),
      exp: usually(NOW + 60, ...times),
      nbf: usually(undefined, ...times),
      iat: usually(NOW, ...times),
    }),
    keys: usually(KEYS[alg], ...ODD_KEYS),
    signer: usually(undefined, ...ODD_KEYS),
    damage: usually(
      (token) => token,
      (token) => token.slice(0, -2),
      (token) => `${token}AA`,
      (token) => token.replace(/[^.]*$/, ''),
    ),
  })
  const expected = { issuer: 'issuer', audience: ['api'], type: 'at+jwt' }
  const options = { ...expected, typ: expected.type, requiredClaims: ['exp'], currentDate: new Date(NOW * 1000) }
  let accepted = 0
  const agrees = fc.asyncProperty(cases, async ({ header, claims, keys, signer, damage }) => {
    const token = damage(tokenOf(header, claims, signer ?? keys))
    if (!isPlainlyValid(token, header, claims, keys.publicKey, expected, NOW * 1000)) return
    accepted++
    await jwtVerify(token, keys.publicKey, options)
  })
  await fc.assert(agrees, { seed: 9, numRuns: 1000 })
  expect(accepted).toBeGreaterThan(200)
})
