import type { JWSHeaderParameters, JWTPayload } from 'jose'
import { quickVerify } from '#crypto'
import { toList } from '../../support/options.ts'
import type { Expected } from './verify.ts'

/**
 * Whether an ordinary token is plainly good, at a third of jose's cost. It refuses nothing: whatever it does not
 * accept is for jose to judge.
 */
export function isPlainlyValid(
  token: string,
  { alg = '', typ, crit, b64 }: JWSHeaderParameters,
  { iss, aud, exp, nbf = 0, iat = 0 }: JWTPayload,
  key: CryptoKey,
  expected: Expected,
  now: number,
): boolean {
  const cut = token.lastIndexOf('.')
  return (
    quickVerify !== undefined &&
    crit === undefined &&
    b64 === undefined &&
    (expected.type === undefined || typ === expected.type) &&
    iss === expected.issuer &&
    toList(aud).some((name) => expected.audience.includes(name as string)) &&
    [exp, nbf, iat].every(Number.isFinite) &&
    now < (exp as number) * 1000 &&
    nbf <= Math.floor(now / 1000) &&
    quickVerify(alg, key, token.slice(0, cut), token.slice(cut + 1))
  )
}
