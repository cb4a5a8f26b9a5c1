import type { JWTPayload } from 'jose'
import { decode } from 'jose/base64url'
import { BoundedMap, toList, utf8 } from '../../../feature/index.ts'
import type { KeySource } from './keys.ts'
import { type Expected, type Verified, verifyJwt } from './verify.ts'

/** What `verifyJwt` found for a header: that it is acceptable, and which key signs under it. */
type Signer = Omit<Verified, 'claims'>

/**
 * The short way to verify an issuer's tokens, which nearly all have one header. Once `verifyJwt` has accepted a header, a
 * token with the same one needs only its signature and claims checked. The short way refuses nothing: it leaves every
 * token that is not plainly valid to `verifyJwt`.
 */
export class KnownHeaders {
  readonly #signers = new BoundedMap<Signer>(20)

  constructor(
    private readonly expected: Expected,
    private readonly source: KeySource,
  ) {}

  /** `claims` are the token's, decoded and not yet verified. */
  async verify(token: string, claims: JWTPayload, now: number): Promise<Verified> {
    const header = token.slice(0, token.indexOf('.'))
    const signer = this.#signers.get(header)
    if (signer && signer.keys === this.source.peek() && isPlainlyValid(claims, this.expected, now)) {
      const { keys, key, algorithm, type } = signer
      try {
        if (await checkSignature(token, signer)) return { claims, keys, key, algorithm, type }
      } catch {
        // `verifyJwt` names the fault.
      }
    }
    const verified = await verifyJwt(token, this.expected, this.source, now)
    const { keys, key, algorithm, type } = verified
    this.#signers.set(header, { keys, key, algorithm, type })
    return verified
  }
}

/** Whether the claims are valid with no allowance for clock skew. */
function isPlainlyValid(claims: JWTPayload, { issuer, audience }: Expected, now: number): claims is Verified['claims'] {
  const { iss, aud, exp, nbf = 0, iat = 0 } = claims
  if (typeof exp !== 'number' || typeof nbf !== 'number' || typeof iat !== 'number') return false
  const isForUs = !audience || toList(aud).some((name) => audience.includes(name as string))
  return iss === issuer && isForUs && nbf <= Math.floor(now / 1000) && now / 1000 < exp
}

function checkSignature(token: string, { key, algorithm }: Signer): Promise<boolean> {
  const { name } = key.algorithm
  // The number in a name such as `PS256` is the size of the hash, which is also that of a PSS salt.
  const bits = Number(algorithm.slice(2))
  const parameters = /^(?:ECDSA|RSA-PSS)$/.test(name) ? { name, hash: `SHA-${bits}`, saltLength: bits / 8 } : name
  const end = token.lastIndexOf('.')
  const signature = decode(token.slice(end + 1)) as Uint8Array<ArrayBuffer>
  return crypto.subtle.verify(parameters, key, signature, utf8(token.slice(0, end)))
}
