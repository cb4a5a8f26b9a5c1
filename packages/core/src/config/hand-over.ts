import type { Principal } from '../authentication/authentication.ts'
import type { Engine } from '../chain/chain.ts'
import { RequestContext, type SecurityContext } from '../chain/context.ts'
import { RunningExchange } from '../chain/running-exchange.ts'
import type { Variables } from '../matching/matcher.ts'
import type { RequestHeaders } from '../request/incoming.ts'
import { parseRequest } from '../request/security-request.ts'
import { newRecord, readRecord, writeRecord } from '../session/record.ts'
import { createSealer, type Sealer } from '../session/sealer.ts'
import { ConfigurationError, SecurityError, type SecurityErrorCode } from '../support/errors.ts'
import { toList } from '../support/options.ts'
import { originOf } from '../support/origins.ts'
import { engineOf, type Security } from './create-security.ts'
import { HOW_TO_MAKE_A_SECRET, type SecurityConfig } from './options.ts'

/** The part of a {@link SecurityContext} that needs no response to write to. */
export type ReadonlyContext<P extends Principal = Principal> = Omit<
  SecurityContext<P>,
  'session' | 'csrfToken' | 'login' | 'loginAs' | 'logout'
>

/** Where the guard left the request. It travels as the data of a session record, which can hold any user. */
type Place = {
  readonly chain: number
  readonly method: string
  readonly origin: string
  readonly target: string
  readonly ip: string | undefined
  readonly variables: Variables
  readonly cspNonce: string | undefined
  readonly problem?: readonly [SecurityErrorCode, string]
}

/** Long enough for a development server to compile the page. */
const MAX_AGE_MS = 5 * 60_000
/** Hosts refuse requests whose headers are too large. */
const MAX_LENGTH = 8192

const sealers = new WeakMap<Engine, Sealer>()

function sealerOf(engine: Engine): Sealer | undefined {
  const secret = (originOf(engine)?.input as SecurityConfig | undefined)?.secret
  if (secret === undefined) return undefined
  if (!sealers.has(engine)) sealers.set(engine, createSealer(toList(secret) as string[], 'context'))
  return sealers.get(engine)
}

/**
 * For adapters whose host runs the guard and the application apart: a request's context as text that
 * {@link openContext} takes for five minutes. `undefined` where the configuration has no `secret`.
 */
export async function sealContext(context: SecurityContext): Promise<string | undefined> {
  const { engine, chain, request, variables } = RequestContext.exchangeOf(context)
  const sealer = sealerOf(engine)
  if (!sealer) return undefined
  const { authentication, cspNonce } = context
  const { method, origin, ip } = request
  const index = engine.chains.entries.indexOf(chain)
  const place: Place = { chain: index, method, origin, target: request.target.raw, ip, variables, cspNonce }
  const user = authentication.level === 'anonymous' ? undefined : authentication
  // A request that never asks for its context must not fail, so the problem is told to the one that does.
  const refuse = (...problem: NonNullable<Place['problem']>) =>
    sealer.seal(writeRecord(newRecord(engine.clock(), undefined, { problem })))
  try {
    const sealed = await sealer.seal(writeRecord(newRecord(engine.clock(), user, place)))
    if (sealed.length <= MAX_LENGTH) return sealed
    return refuse(
      'session-too-large',
      `The user and the URL take more than ${MAX_LENGTH} bytes; trim the user's record`,
    )
  } catch (error) {
    if (error instanceof SecurityError && error.code === 'unstorable-value') return refuse(error.code, error.message)
    throw error
  }
}

/** The other half of {@link sealContext}. `undefined` for text that is too old, or not sealed by this configuration. */
export async function openContext<P extends Principal>(
  security: Security<P>,
  sealed: string,
  headers: RequestHeaders,
): Promise<ReadonlyContext<P> | undefined> {
  const engine = engineOf(security, 'openContext')
  const sealer = sealerOf(engine)
  if (!sealer) {
    throw new ConfigurationError('secret', `is missing, and handing a context over needs one; ${HOW_TO_MAKE_A_SECRET}`)
  }
  const opened = await sealer.open(sealed)
  const record = opened && readRecord(opened.text)
  if (typeof record !== 'object' || !(engine.clock() - record.createdAt <= MAX_AGE_MS)) return undefined
  const place = record.data as Place
  if (place.problem) throw new SecurityError(...place.problem)

  const head = { method: place.method, url: `${place.origin}/`, headers }
  const connection = { target: engine.site.basePath + place.target, remoteAddress: () => place.ip }
  // The guard has already accounted for proxies.
  const request = parseRequest(head, connection, { ...engine.site, readProxies: undefined })
  const chain = engine.chains.entries[place.chain]
  if (!request || !chain) return undefined
  const exchange = new RunningExchange(engine, chain, request)
  exchange.variables = place.variables
  if (record.authentication) exchange.authentication = record.authentication
  const context = new RequestContext(exchange) as SecurityContext as SecurityContext<P>
  const { authentication, authorities, hasRole, hasAuthority, can, require, canOpen, hasPermission } = context
  const { cspNonce } = place
  return { authentication, authorities, hasRole, hasAuthority, can, require, canOpen, hasPermission, cspNonce }
}
