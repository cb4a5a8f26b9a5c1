import {
  accountProblem,
  aFunction,
  aString,
  aText,
  aUserService,
  type Check,
  freezeAuthentication,
  invalidResult,
  isPlainObject,
  isRecord,
  listOf,
  must,
  toList,
} from '../../feature/index.ts'
import type { Awaitable, ChainSetup } from '../../model.ts'
import {
  AuthenticationError,
  ConfigurationError,
  createAuthentication,
  type User,
  type UserAuthentication,
  type UserService,
} from '../../model.ts'
import { claimedFactors } from './claimed-factors.ts'

/** What a provider says of a user: a token's claims, or a CAS server's attributes. */
export type Claims = Readonly<Record<string, unknown>>

/** A federated user. This is the principal, unless `mapUser` or `localUser` replaces it. */
export interface OutsideUser extends User {
  readonly authorities: readonly string[]
  /** The identity provider. A user is identified by `issuer` and `subject` together. */
  readonly issuer: string
  readonly subject: string
  readonly claims: Claims
}

/** How a federated identity becomes a user here. `Extra` is further data from the protocol, such as tokens. */
export interface UserMapping<Extra = undefined> {
  /** Put before the subject, to make the name. */
  readonly namePrefix?: string | undefined
  /** Given to everyone from this provider. */
  readonly authorities?: readonly string[] | undefined
  /** Claims that list roles, such as `'roles'` or `'realm_access.roles'`. */
  readonly roleClaims?: string | readonly string[] | undefined
  /** Splits a claim that has several roles in one string, such as `','` or `' '`. */
  readonly roleSeparator?: string | undefined
  /** Put before each of those roles. Default `ROLE_`. */
  readonly rolePrefix?: string | undefined
  /**
   * The values of claims that count as factors, such as `{ amr: { mfa: 'mfa', otp: 'totp' }, acr: { gold: 'mfa' } }`.
   * Their time is the claim `auth_time`. Without it, they meet no `maxAgeMs`. A lone factor other than `password` and
   * `mfa` takes the place of the mechanism, so that one step never counts as two. A token with nothing mapped has no
   * factor. Not for pre-authentication.
   */
  readonly factors?: Readonly<Record<string, Readonly<Record<string, string>>>> | undefined
  /** Makes the principal. Returning nothing refuses the login. */
  readonly mapUser?: ((user: OutsideUser, extra: Extra) => Awaitable<User | undefined>) | undefined
  /** Names the local user whose record and authorities are used instead. With `true`, the subject is that name. */
  readonly localUser?: true | ((user: OutsideUser, extra: Extra) => Awaitable<string | undefined>) | undefined
  /** Where `localUser` looks. Default: the chain's users. */
  readonly users?: UserService | undefined
}

export function nonEmptyListOf(check: Check): Check {
  return (value, option) => {
    listOf(check)(value, option)
    if ((value as unknown[]).length === 0) throw new ConfigurationError(option, 'must not be empty')
  }
}

export function oneOrMore(check: Check): Check {
  return (value, option) => (Array.isArray(value) ? nonEmptyListOf(check) : check)(value, option)
}

function objectOf(what: string, check: Check): Check {
  return (value, option) => {
    must(what, isPlainObject)(value, option)
    for (const [name, item] of Object.entries(value as object)) check(item, `${option}.${name}`)
  }
}

export const mappingChecks: Record<keyof UserMapping, Check> = {
  namePrefix: aString,
  authorities: listOf(aText),
  roleClaims: oneOrMore(aText),
  roleSeparator: must('one or more characters', (value) => typeof value === 'string' && value !== ''),
  rolePrefix: aString,
  factors: objectOf(
    'an object of claims',
    objectOf("an object of values and their factors, as { otp: 'totp' }", aText),
  ),
  mapUser: aFunction,
  localUser: must('true or a function', (value) => value === true || typeof value === 'function'),
  users: aUserService,
}

export function checkMapping(mapping: UserMapping<never>, option: string): void {
  if (mapping.users && !mapping.localUser)
    throw new ConfigurationError(`${option}.users`, 'has no effect without localUser')
  const unused = (['mapUser', 'authorities', 'roleClaims'] as const).find((name) => mapping[name])
  if (!mapping.localUser || !unused) return
  throw new ConfigurationError(
    `${option}.${unused}`,
    "cannot be combined with localUser, which takes everything from the user's record",
  )
}

/** An identity that a protocol has verified. */
export type Identity = Omit<OutsideUser, 'username'>

/** Maps an identity to a user. Throws an `AuthenticationError` if the user may not log in. */
export type Mapper<Extra> = (identity: Identity, extra: Extra) => Promise<UserAuthentication>

export function userMapper<Extra>(
  mapping: UserMapping<Extra>,
  chain: ChainSetup,
  defaults: {
    readonly mechanism: string
    readonly namePrefix: string
    readonly provider?: string
    readonly isToken?: boolean
  },
): Mapper<Extra> {
  const { namePrefix = defaults.namePrefix, authorities = [], rolePrefix = 'ROLE_', mapUser, localUser } = mapping
  const { mechanism, provider, isToken = false } = defaults
  const roleClaims = toList(mapping.roleClaims ?? []) as readonly string[]
  const accounts = chain.accounts(mapping.users)
  if (localUser) chain.requireUsers()

  function factorsIn(claims: Claims) {
    const names = Object.entries(mapping.factors ?? {}).flatMap(([path, factors]) =>
      textsIn(claimAt(claims, path)).flatMap((value) => (Object.hasOwn(factors, value) ? (factors[value] ?? []) : [])),
    )
    const mayBeEnrolled = !!localUser || 'secondFactors' in chain.provided()
    return claimedFactors(names, claims.auth_time, { mechanism, now: chain.now(), isToken, mayBeEnrolled })
  }

  return async (identity, extra) => {
    // Past 200 groups, Entra sends only a pointer to them. A rule such as `not(hasRole(…))` would then let the user in.
    if (!mapUser && roleClaims.some((path) => isLeftOut(identity.claims, path)))
      throw new AuthenticationError('claim-overage')
    const factors = mapping.factors && factorsIn(identity.claims)
    const { issuer, subject, claims } = identity
    const held = new Set(identity.authorities)
    for (const path of roleClaims) {
      for (const role of rolesIn(claimAt(claims, path), mapping.roleSeparator)) held.add(rolePrefix + role)
    }
    for (const authority of authorities) held.add(authority)
    const user: OutsideUser = { issuer, subject, claims, authorities: [...held], username: namePrefix + subject }
    if (localUser) {
      const name = localUser === true ? user.subject : await localUser(user, extra)
      if (name != null && typeof name !== 'string') throw invalidResult('localUser', 'a user name or undefined')
      const found = name ? await accounts.find(name) : undefined
      if (!found) throw new AuthenticationError('no-local-user')
      return freezeAuthentication(found, { mechanism, factors, provider })
    }
    const mapped = mapUser ? await mapUser(user, extra) : user
    const problem = mapped ? accountProblem(mapped) : 'not-allowed'
    if (!mapped || problem) throw new AuthenticationError(problem)
    return freezeAuthentication(createAuthentication(mapped, { mechanism, factors }), { provider })
  }
}

/** Whether the provider names a source for this claim in place of its value. */
function isLeftOut(claims: Claims, path: string): boolean {
  return claimAt(claims._claim_names, path) !== undefined && claimAt(claims, path) === undefined
}

/** `SCOPE_read` for the scope `read`. Entra and Okta call the claim `scp`. */
export function scopeAuthorities({ scope, scp }: Claims): string[] {
  return textsIn(scope ?? scp)
    .join(' ')
    .split(' ')
    .filter(Boolean)
    .map((name) => `SCOPE_${name}`)
}

/** Follows dots into nested claims. A name may hold dots itself, as a URL does. */
export function claimAt(claims: unknown, path: string): unknown {
  if (!isRecord(claims)) return undefined
  if (Object.hasOwn(claims, path)) return claims[path]
  for (let dot = path.indexOf('.'); dot >= 0; dot = path.indexOf('.', dot + 1)) {
    const head = path.slice(0, dot)
    const found = Object.hasOwn(claims, head) ? claimAt(claims[head], path.slice(dot + 1)) : undefined
    if (found !== undefined) return found
  }
  return undefined
}

function textsIn(value: unknown): string[] {
  return toList(value).filter((item): item is string => typeof item === 'string' && item !== '')
}

function rolesIn(claim: unknown, separator: string | undefined): string[] {
  const texts = textsIn(claim)
  return separator ? textsIn(texts.flatMap((text) => text.split(separator).map(trimAscii))) : texts
}

/** Trims ASCII white space only. `trim()` also removes Unicode spaces, which would make two different names equal. */
export function trimAscii(text: string): string {
  const isSpace = (index: number) => ' \t\r\n'.includes(text.charAt(index))
  let [start, end] = [0, text.length]
  while (start < end && isSpace(start)) start++
  while (start < end && isSpace(end - 1)) end--
  return text.slice(start, end)
}
