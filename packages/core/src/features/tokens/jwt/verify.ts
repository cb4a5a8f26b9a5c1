import type { JWSHeaderParameters, JWTPayload } from 'jose'
import { decodeProtectedHeader } from 'jose/decode/protected_header'
import { decodeJwt } from 'jose/jwt/decode'
import { jwtVerify } from 'jose/jwt/verify'
import { type Check, listOf, must, oneOf } from '../../../feature/index.ts'
import { AuthenticationError } from '../../../model.ts'
import { MAX_TOKEN_LENGTH } from '../bearer.ts'
import type { KeySet, KeySource } from './keys.ts'

export const DEFAULT_SKEW_MS = 60_000

const sized = (...families: string[]) => families.flatMap((family) => [256, 384, 512].map((bits) => family + bits))
export const PUBLIC_KEY_ALGORITHMS = [...sized('RS', 'PS', 'ES'), 'EdDSA', 'Ed25519']
export const ALGORITHMS = [...PUBLIC_KEY_ALGORITHMS, ...sized('HS')]

export function someOf(algorithms: readonly string[]): Check {
  return (value, option) => {
    must("a list such as ['RS256']", (list) => Array.isArray(list) && list.length > 0)(value, option)
    listOf(oneOf(...algorithms))(value, option)
  }
}

export const aDuration = must(
  'a whole number, 0 or above',
  (value) => Number.isSafeInteger(value) && Number(value) >= 0,
)

export interface Expected {
  readonly issuer: string
  /** `undefined` leaves the audience to the caller. */
  readonly audience: string[] | undefined
  readonly algorithms: string[]
  readonly clockSkewMs: number
  readonly type?: string | undefined
  /** For a token whose age the caller checks by `iat`. */
  readonly mayLackExpiry?: boolean | undefined
}

export interface Verified {
  readonly claims: JWTPayload & { readonly exp: number }
  readonly keys: KeySet
  /** The one of them that the signature fits. */
  readonly key: CryptoKey
  /** The header's `alg`. */
  readonly algorithm: string
  /** The header's `typ`. */
  readonly type: unknown
}

/** Checks signature, issuer, audience and times. The reason of the AuthenticationError says which one failed. */
export async function verifyJwt(token: string, expected: Expected, source: KeySource, now: number): Promise<Verified> {
  if (token.length > MAX_TOKEN_LENGTH) throw new AuthenticationError('token-too-large')
  const header = headerOf(token)
  if (!expected.algorithms.includes(header.alg as string)) throw new AuthenticationError('wrong-algorithm')
  const { issuer, audience, algorithms, type: typ, clockSkewMs } = expected
  const requiredClaims = [expected.mayLackExpiry ? 'iat' : 'exp']
  const times = { currentDate: new Date(now), clockTolerance: clockSkewMs / 1000, requiredClaims }
  let reason = 'unknown-key'

  async function tryKeys(keys: KeySet): Promise<Verified | undefined> {
    for (const key of await keys.candidates(header)) {
      try {
        const { payload } = await jwtVerify(token, key, { issuer, audience, algorithms, typ, ...times })
        return { claims: payload as Verified['claims'], keys, key, algorithm: header.alg as string, type: header.typ }
      } catch (error) {
        const { code, claim } = error as { code?: string; claim?: string }
        // jose's errors are replaced, because they contain the token's claims.
        if (claim)
          throw new AuthenticationError(
            code === 'ERR_JWT_EXPIRED' ? 'token-expired' : (BY_CLAIM[claim] ?? 'missing-claim'),
          )
        if (code === 'ERR_JWS_SIGNATURE_VERIFICATION_FAILED') reason = 'bad-signature'
        else if (code?.startsWith('ERR_JW')) throw new AuthenticationError('malformed-token')
      }
    }
    return undefined
  }

  const known = source.peek() ?? (await source.get())
  const verified = await tryKeys(known)
  if (verified) return verified
  // The issuer may have a new key, unless the token names one that is known.
  const newest = reason === 'bad-signature' && header.kid !== undefined ? known : await source.reload()
  const retried = newest !== known && (await tryKeys(newest))
  if (retried) return retried
  throw new AuthenticationError(reason)
}

/** The claims of a JWT, only to choose who verifies it. `undefined` for any other token. */
export function unverifiedClaims(token: string): JWTPayload | undefined {
  try {
    return decodeJwt(token)
  } catch {
    return undefined
  }
}

const BY_CLAIM: Readonly<Record<string, string>> = {
  iss: 'wrong-issuer',
  aud: 'wrong-audience',
  nbf: 'token-not-yet-valid',
  typ: 'wrong-type',
}

function headerOf(token: string): JWSHeaderParameters {
  try {
    return decodeProtectedHeader(token)
  } catch {
    throw new AuthenticationError('malformed-token')
  }
}
