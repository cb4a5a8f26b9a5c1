import {
  ConfigurationError,
  openContext,
  type Principal,
  type ReadonlyContext,
  type RequestHeaders,
  type Security,
  type SecurityContext,
  SecurityError,
  sealContext,
} from 'fetchward'
import { resolver, type SecuritySource } from '../shared/source.ts'

const HEADER = 'x-fetchward-context'
// How Next.js and Vercel let middleware change the request: a list of all its headers, and each under a prefix.
const OVERRIDDEN = 'x-middleware-override-headers'
const PREFIX = 'x-middleware-request-'

/** Puts the context into the request that the application gets, if this response lets one through to it. */
export async function handOver({ headers }: Response, request: Request, context: SecurityContext): Promise<void> {
  const rewrite = headers.get('x-middleware-rewrite')
  const goesOn = rewrite === null ? headers.has('x-middleware-next') : staysHere(rewrite, request.url)
  const sealed = goesOn && (await sealContext(context))
  if (!sealed) return
  let names = headers.get(OVERRIDDEN)?.split(',')
  if (!names) {
    names = [...request.headers.keys()]
    for (const [name, value] of request.headers) headers.set(PREFIX + name, value)
  }
  headers.set(OVERRIDDEN, [...new Set(names).add(HEADER)].join(','))
  headers.set(PREFIX + HEADER, sealed)
}

function staysHere(rewrite: string, url: string): boolean {
  return new URL(rewrite, url).origin === new URL(url).origin
}

const resolvers = new WeakMap<object, () => unknown>()

/**
 * The context in a Next.js page, Server Action or route handler, as {@link middleware} found it. It needs a `secret`.
 * Where the middleware has not run, it rejects with `no-request`.
 *
 * @example
 * const { authentication } = await contextOf(security, await headers())
 */
export async function contextOf<P extends Principal>(
  source: SecuritySource<P, void>,
  headers: RequestHeaders,
): Promise<ReadonlyContext<P>> {
  if (typeof headers?.get !== 'function') {
    throw new ConfigurationError('contextOf', "takes the request's headers, as in contextOf(security, await headers())")
  }
  if (!resolvers.has(source)) resolvers.set(source, resolver(source))
  const security = resolvers.get(source)?.() as Security<P>
  const context = await openContext(security, headers.get(HEADER) ?? '', headers)
  if (context) return context
  throw new SecurityError(
    'no-request',
    'This request has not passed middleware(); see that its matcher covers the path, and that both have one secret',
  )
}
