import type { JWTPayload } from 'jose'
import {
  aText,
  aToken,
  type Check,
  checkedLater,
  firstResult,
  isRecord,
  shape,
  TokenCache,
  toList,
} from '../../../feature/index.ts'
import {
  AuthenticationError,
  type AuthenticationProvider,
  type Awaitable,
  type ChainSetup,
  ConfigurationError,
  type Exchange,
  type Feature,
  type ForeignPrincipals,
  type UserAuthentication,
} from '../../../model.ts'
import { discovery, endpointOf } from '../../federation/discovery.ts'
import { Http, type HttpOptions, httpChecks } from '../../federation/http.ts'
import {
  type Claims,
  checkMapping,
  claimAt,
  mappingChecks,
  nonEmptyListOf,
  oneOrMore,
  scopeAuthorities,
  type UserMapping,
  userMapper,
} from '../../federation/mapping.ts'
import { type BearerOptions, bearer, bearerChecks, type TokenSource, tokenParts } from '../bearer.ts'
import { type Binding, bearerSubject, frozenClaims, tokenProvider } from './bearer.ts'
import { fixedKeys, isHmac, type JwtKey, type KeySource, remoteKeys } from './keys.ts'
import { KnownHeaders } from './known-headers.ts'
import { aResourceMetadata, type ResourceMetadataOptions, resourceParts } from './resource-metadata.ts'
import { ALGORITHMS, aDuration, DEFAULT_SKEW_MS, someOf, unverifiedClaims, type Verified } from './verify.ts'

/** One issuer of tokens. With neither `key` nor `jwksUrl`, its keys are found by discovery. */
export interface JwtIssuer extends UserMapping, HttpOptions {
  /** Exactly as in `iss`. */
  readonly issuer: string
  /** The token's `aud` must hold one of these. */
  readonly audience: string | readonly string[]
  /** The claim that holds the audience, for tokens with no `aud`: `client_id` at Cognito, `azp` at Clerk. */
  readonly audienceClaim?: string | undefined
  /** Such as `['RS256']`. */
  readonly algorithms: readonly string[]
  /** One key, or several during a rotation. */
  readonly key?: JwtKey | readonly JwtKey[] | undefined
  /** The URL of the JWK Set, in place of `key`. */
  readonly jwksUrl?: string | URL | undefined
  /** The claim that is the subject. Default `sub`. */
  readonly subjectClaim?: string | undefined
  /**
   * The `typ` that the header must have, such as `at+jwt`. Default: any but other token types, such as `logout+jwt`.
   */
  readonly type?: string | undefined
  /** The clock skew allowed for `exp` and `nbf`. Default one minute. */
  readonly clockSkewMs?: number | undefined
}

/** Where {@link bearerJwt} finds the token. */
export interface TokenLocation {
  /** A header to read in place of `Authorization`, such as `Cf-Access-Jwt-Assertion`. `Bearer` before the token is optional. */
  readonly header?: string | undefined
  /** A cookie to read if nobody is logged in otherwise. A bad or expired token in it counts as none. */
  readonly cookie?: string | undefined
}

/**
 * Options of {@link bearerJwt}: those of one issuer, or `issuers`. With `issuers`, a user is named `issuer#subject` by
 * default.
 */
export type BearerJwtOptions = BearerOptions &
  TokenLocation &
  ResourceMetadataOptions &
  (JwtIssuer | { readonly issuers: readonly JwtIssuer[] })

const issuerChecks: Record<keyof JwtIssuer, Check> = {
  issuer: aText,
  audience: oneOrMore(aText),
  audienceClaim: aText,
  algorithms: someOf(ALGORITHMS),
  key: oneOrMore(checkedLater),
  jwksUrl: checkedLater,
  subjectClaim: aText,
  type: aText,
  clockSkewMs: aDuration,
  ...mappingChecks,
  ...httpChecks,
}
const sharedChecks = { ...bearerChecks, header: aToken, cookie: aToken, resourceMetadata: aResourceMetadata }
const REQUIRED = ['issuer', 'audience', 'algorithms'] as const

interface Seen extends Pick<Verified, 'claims' | 'keys'> {
  readonly user: UserAuthentication | undefined
}

interface TokenCheck {
  verify(token: string, claims: JWTPayload, binding: Binding): Promise<UserAuthentication>
  /** The user of a token that was verified before and is still valid. */
  cached(token: string, binding: Binding): Awaitable<UserAuthentication> | undefined
}

/**
 * Takes signed JWTs from `Authorization: Bearer`. The scope `read` becomes the authority `SCOPE_read`.
 *
 * @example
 * bearerJwt({ issuer: 'https://id.example.com', audience: 'orders', algorithms: ['RS256'] })
 */
export function bearerJwt(options: BearerJwtOptions): Feature & ForeignPrincipals {
  const listed = isRecord(options) && 'issuers' in options
  const aList = nonEmptyListOf(shape<JwtIssuer>(issuerChecks, REQUIRED))
  if (listed) shape({ issuers: aList, ...sharedChecks }, ['issuers'])(options, 'bearerJwt')
  else shape<JwtIssuer>({ ...issuerChecks, ...sharedChecks }, REQUIRED)(options, 'bearerJwt')

  const issuers = listed ? (options.issuers as readonly JwtIssuer[]) : [options as JwtIssuer]
  const setups = issuers.map((one, index) => {
    const option = listed ? `bearerJwt.issuers[${index}]` : 'bearerJwt'
    if (issuers.findIndex(({ issuer }) => issuer === one.issuer) < index) {
      throw new ConfigurationError(`${option}.issuer`, 'is listed twice')
    }
    // Two issuers may each have a subject of the same name.
    return [one.issuer, prepare(one, option, listed ? `${one.issuer}#` : '')] as const
  })

  const header = /^authorization$/i.test(options.header ?? '') ? undefined : options.header

  return {
    name: 'jwt',
    brings: header ? [] : [bearer(options)],
    setup(chain) {
      const checks = new Map<unknown, TokenCheck>(setups.map(([issuer, setUp]) => [issuer, setUp(chain)]))
      const all = [...checks.values()]
      function verify(token: string, binding: Binding): Promise<UserAuthentication> {
        const claims = unverifiedClaims(token)
        const check = checks.get(claims?.iss)
        // Not final: the token may be one for introspection.
        if (!claims || !check)
          throw new AuthenticationError(claims ? 'wrong-issuer' : 'malformed-token', { final: false })
        return check.verify(token, claims, binding)
      }
      const provider = tokenProvider('jwt', verify, (token, binding) =>
        firstResult(all, (check) => check.cached(token, binding)),
      )
      const parts = tokenParts(options, otherSources({ header, cookie: options.cookie }, provider))
      const audiences = issuers.flatMap(({ audience }) => audience)
      return {
        ...(header ? parts : { filters: parts.filters, providers: [provider] }),
        ...resourceParts(options, [...checks.keys()] as string[], audiences),
      }
    },
  }
}

/** What is found in these goes to this provider alone, so a cookie cannot carry an API key or another issuer's token. */
function otherSources({ header, cookie }: TokenLocation, provider: AuthenticationProvider): TokenSource[] {
  function authenticate(exchange: Exchange, token: string) {
    const credentials = { type: 'bearer', token }
    return exchange.authenticate(credentials, 'bearer', () => provider.authenticate(credentials))
  }
  const sources: TokenSource[] = []
  if (header) {
    const read = ({ request }: Exchange) => request.headers.get(header)?.replace(/^bearer +/i, '')
    sources.push({ filter: { name: 'jwt-header', after: 'bearer' }, read, authenticate })
  }
  if (cookie) {
    const read = ({ request, authentication }: Exchange) =>
      (authentication.level === 'anonymous' && request.cookie(cookie)) || undefined
    sources.push({ filter: { name: 'jwt-cookie', after: 'bearer' }, read, authenticate, ignoreInvalid: true })
  }
  return sources
}

/** An issuer signs ID tokens, logout tokens and security events with the same keys, and for the same audiences. */
function isOtherKind({ type, claims }: Verified, expectedType: string | undefined): boolean {
  if (/^(?:application\/)?at\+jwt$/i.test(String(type))) return false
  if (expectedType === undefined && /\+jwt$/i.test(String(type))) return true
  // A nonce marks an ID token. Some issuers copy it to the access token, which has scopes too.
  return claims.nonce !== undefined && (claims.scope ?? claims.scp) === undefined
}

function prepare(options: JwtIssuer, option: string, namePrefix: string): (chain: ChainSetup) => TokenCheck {
  checkMapping(options, option)
  const { issuer, type, audienceClaim, subjectClaim = 'sub', clockSkewMs = DEFAULT_SKEW_MS } = options
  const audience = [...toList(options.audience)] as string[]
  const expected = {
    issuer,
    type,
    clockSkewMs,
    audience: audienceClaim ? undefined : audience,
    algorithms: [...options.algorithms],
  }
  const keysBy = keySource(options, option)

  return (chain) => {
    const keys = keysBy(chain.now)
    const headers = new KnownHeaders(expected, keys)
    const toUser = userMapper(options, chain, { mechanism: 'bearer', namePrefix, isToken: true })
    // A client sends one token many times, and verifying its signature costs more than the rest of the chain.
    const seen = new TokenCache<Seen>(1000)
    // The application's own mapping may give another result next time, so it runs for every request.
    const canCacheUser = !options.mapUser && !options.localUser

    function userOf(claims: Claims, binding: Binding): Promise<UserAuthentication> {
      const subject = bearerSubject(claims, claimAt(claims, subjectClaim), binding)
      return toUser({ issuer, subject, claims, authorities: scopeAuthorities(claims) }, undefined)
    }
    return {
      async verify(token, unverified, binding) {
        const verified = await headers.verify(token, unverified, chain.now())
        if (
          audienceClaim &&
          !toList(claimAt(verified.claims, audienceClaim)).some((name) => audience.includes(name as string))
        ) {
          throw new AuthenticationError('wrong-audience')
        }
        if (isOtherKind(verified, type)) throw new AuthenticationError('wrong-type')
        if (!canCacheUser) frozenClaims(verified.claims)
        const user = await userOf(verified.claims, binding)
        seen.set(token, { claims: verified.claims, keys: verified.keys, user: canCacheUser ? user : undefined })
        return user
      },
      cached(token, binding) {
        const known = seen.get(token)
        if (!known || known.keys !== keys.peek() || chain.now() >= known.claims.exp * 1000) return undefined
        binding.confirm(known.claims.cnf)
        return known.user ?? userOf(known.claims, binding)
      },
    }
  }
}

function keySource(options: JwtIssuer, option: string): (now: () => number) => KeySource {
  const { issuer, key, algorithms } = options
  const jwksUrl = options.jwksUrl instanceof URL ? options.jwksUrl.href : options.jwksUrl
  if (algorithms.some(isHmac) && !algorithms.every(isHmac)) {
    throw new ConfigurationError(`${option}.algorithms`, 'the HS algorithms cannot be mixed with others')
  }
  if (algorithms.some(isHmac) && key === undefined) {
    throw new ConfigurationError(`${option}.key`, 'is missing, and the HS algorithms need a key')
  }
  const located = key !== undefined ? 'key' : jwksUrl !== undefined && 'jwksUrl'
  if (located && options.discoveryUrl) {
    throw new ConfigurationError(`${option}.discoveryUrl`, `cannot be combined with ${located}`)
  }
  if (key !== undefined) {
    if (jwksUrl !== undefined) throw new ConfigurationError(`${option}.jwksUrl`, 'cannot be combined with key')
    const keys = fixedKeys(toList(key) as readonly JwtKey[], algorithms, `${option}.key`)
    return () => keys
  }
  const http = new Http(options)
  if (jwksUrl === undefined) http.checkBaseUrl(issuer, `${option}.issuer`)
  else http.checkUrl(jwksUrl, `${option}.jwksUrl`)
  return (now) => {
    if (jwksUrl !== undefined) return remoteKeys(jwksUrl, async () => jwksUrl, http, now)
    const metadata = discovery(issuer, http, now)
    return remoteKeys(issuer, async () => endpointOf(await metadata.get(), 'jwks_uri', http), http, now)
  }
}
