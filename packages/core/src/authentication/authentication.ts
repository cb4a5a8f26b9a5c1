import { SecurityError } from '../support/errors.ts'
import { anObject, isPlainObject, isRecord } from '../support/options.ts'
import { linked, linkOf } from './account-link.ts'
import { isConfined, onlyIn, type Provenance, provenanceOf } from './provenance.ts'

/** A user's record without the password. Your own fields come along. */
export interface Principal {
  readonly username: string
}

/** How sure we are of the user: not logged in, known from a remember-me cookie, or logged in. */
export type AuthenticationLevel = 'anonymous' | 'remembered' | 'full'

/** The factors that a user has passed, by name, each with its time in milliseconds since the epoch. */
export type Factors = Readonly<Record<string, number>>

interface Identity extends Provenance {
  readonly name: string
  readonly authorities: readonly string[]
  /** What produced it, such as `'form'` or `'basic'`. */
  readonly mechanism: string
}

/** A user who has logged in. */
export interface UserAuthentication<P extends Principal = Principal> extends Identity {
  readonly level: 'remembered' | 'full'
  readonly principal: P
  /** Such as `{ password: 1766570000000, totp: 1766570012000 }`. A token, a key or a cookie is no factor. */
  readonly factors?: Factors | undefined
  /** After a switch of user, the user who really logged in. */
  readonly original?: UserAuthentication<P> | undefined
}

/** A visitor. The principal has a `username` and no more. */
export interface AnonymousAuthentication<P extends Principal = Principal> extends Identity {
  readonly level: 'anonymous'
  readonly principal: Principal & Partial<P>
  readonly factors?: undefined
  readonly original?: undefined
}

/** Who a request is from. Immutable. Test `level` to tell a user from a visitor. */
export type Authentication<P extends Principal = Principal> = UserAuthentication<P> | AnonymousAuthentication<P>

/** The minimum that describes a user. */
export interface User extends Principal {
  readonly authorities?: readonly string[] | undefined
}

/**
 * Creates an `Authentication` for a provider or filter to return. The record is copied, without `password`.
 *
 * @example
 * createAuthentication({ username: 'billing', authorities: ['ROLE_SERVICE'] }, { mechanism: 'api-key' })
 */
export function createAuthentication<U extends User>(
  user: U,
  options: { level?: 'remembered' | 'full'; mechanism?: string; factors?: Factors } = {},
): UserAuthentication<Omit<U, 'password'> & Principal> {
  anObject(options, 'createAuthentication')
  const { level = 'full', mechanism = 'custom', factors } = options
  const fields = { name: user?.username, authorities: user?.authorities ?? [], level, mechanism, principal: user }
  return freezeAuthentication(fields, { factors }) as UserAuthentication<U>
}

/** Returns a validated, frozen copy with the changes applied and no password. It keeps its account link and provenance. */
export function freezeAuthentication(
  given: UserAuthentication,
  changes?: Partial<Pick<UserAuthentication, 'level' | 'mechanism' | 'factors' | 'original'>> & Provenance,
): UserAuthentication {
  const { level = given.level, mechanism = given.mechanism, original = given.original } = changes ?? given
  const factors = changes?.factors ?? given.factors
  const isSame = level === given.level && mechanism === given.mechanism && factors === given.factors
  const added = changes && provenanceOf(changes)
  if (isSame && !original && !added && immutable.has(given)) return given
  const { name, principal } = given
  let { authorities } = given
  if (typeof name !== 'string' || name === '' || !isRecord(principal)) throw malformed('a non-empty username')
  if (!Array.isArray(authorities) || !authorities.every((authority) => typeof authority === 'string')) {
    throw malformed('authorities that are an array of strings')
  }
  if (level !== 'full' && level !== 'remembered') throw malformed("the level 'full' or 'remembered'")
  if (factors !== undefined && !(isPlainObject(factors) && Object.values(factors).every(Number.isFinite))) {
    throw malformed('factors that give a time in milliseconds for each name')
  }
  const record = copyFields(fieldsOf(principal), principal.password, 'password')
  record.username = frozenCopy(principal.username)
  const inherited = original && isConfined(original) && provenanceOf(original)
  const provenance = provenanceOf(added || inherited ? { ...provenanceOf(given), ...added, ...inherited } : given)
  if (provenance && isConfined(provenance)) {
    const { tenant, authorityLimit } = provenance
    authorities = authorities.filter((held) => tenant === undefined && authorityLimit?.includes(held))
    record.authorities = frozenCopy(authorities)
    if (tenant !== undefined) record.memberships = frozenCopy(onlyIn(tenant, record.memberships))
  }
  // Fields are assigned, because spreading costs several times as much, and each new token comes here.
  const copy = {
    name,
    authorities: Object.freeze([...authorities]),
    level,
    mechanism,
    principal: Object.freeze(record),
  }
  if (factors) Object.assign(copy, { factors: Object.freeze({ ...factors }) })
  if (provenance) Object.assign(copy, provenance)
  if (original) Object.assign(copy, { original: freezeAuthentication(original) })
  const frozen = linked(copy as typeof copy & { principal: Principal }, linkOf(given))
  if (!original && isImmutable(record)) immutable.add(frozen)
  return frozen
}

/** Frozen authentications that hold only plain data. No request can change one, so they are not copied again. */
const immutable = new WeakSet<UserAuthentication>()

function isImmutable(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return true
  return (Array.isArray(value) || isPlainObject(value)) && Object.values(value).every(isImmutable)
}

/** The user who really logged in, whoever they have switched to. */
export function ownerOf(authentication: UserAuthentication): UserAuthentication {
  return authentication.original ?? authentication
}

/** A record's fields, by `toJSON` if it has one: ORM instances keep columns and old values in internal fields. */
export function fieldsOf(record: object): Record<string, unknown> {
  const { toJSON } = record as { toJSON?: unknown }
  const converted = typeof toJSON === 'function' && !isPlainObject(record) ? toJSON.call(record) : record
  return isRecord(converted) ? converted : {}
}

export function anonymousAuthentication(
  name = 'anonymousUser',
  authorities: readonly string[] = ['ROLE_ANONYMOUS'],
): AnonymousAuthentication {
  return frozenCopy({ name, authorities, level: 'anonymous', mechanism: 'anonymous', principal: { username: name } })
}

const PASSWORD_FIELD = /pass|pwd|hash|credential|secret/i

/** Whether `item` is the stored password, with or without the `{id}` that a user service may have added. */
function isCopyOf(password: unknown, item: unknown): boolean {
  if (typeof password !== 'string' || !item) return !!password && item === password
  return item === password || item === password.slice(password.indexOf('}') + 1)
}

/** Deep-copies plain objects, arrays and dates, dropping fields that repeat the password. Keeps other instances. */
function frozenCopy<const T>(value: T, password?: unknown): T {
  if (typeof value !== 'object') return value
  if (Array.isArray(value)) return Object.freeze(value.map((item) => frozenCopy(item, password))) as T
  if (value instanceof Date) return new Date(value) as T
  return isPlainObject(value) ? (Object.freeze(copyFields(value, password)) as T) : value
}

function copyFields(fields: Record<string, unknown>, password: unknown, except?: string): Record<string, unknown> {
  const copy: Record<string, unknown> = {}
  for (const key of Object.keys(fields)) {
    const item = fields[key]
    if (key === except || (isCopyOf(password, item) && PASSWORD_FIELD.test(key))) continue
    const value = frozenCopy(item, password)
    // Assigning to an inherited name, such as `__proto__`, may call a setter or be refused.
    if (key in copy) Object.defineProperty(copy, key, { value, enumerable: true, writable: true })
    else copy[key] = value
  }
  return copy
}

function malformed(needed: string): SecurityError {
  return new SecurityError('invalid-result', `An authentication needs ${needed}`)
}
