import { withoutWaiting } from '../support/awaitable.ts'
import { BadRequestError } from '../support/errors.ts'
import { Cookies } from './cookies.ts'
import { checkCredentialHeaders, ForwardingHeaders } from './header-limits.ts'
import type { Connection, RequestHead, RequestHeaders } from './incoming.ts'
import { normalizeIp } from './ip.ts'
import { Path } from './path.ts'
import type { ForwardedClient } from './proxies.ts'
import type { Site } from './site.ts'
import { checkHost, readTarget, splitUrl, type Target, withOtherPaths } from './target.ts'

/** A request as matchers, checks and filters see it: past the firewall, with trusted proxies accounted for. */
export interface SecurityRequest {
  /** In upper case. */
  readonly method: string
  /** Decoded, and without the base path. */
  readonly path: string
  readonly query: URLSearchParams
  readonly headers: RequestHeaders
  /** The host name that the client asked for, in lower case and without a port. */
  readonly hostname: string
  /** The public origin. */
  readonly origin: string
  /** The part of the URL between the public origin and `path`: the proxy prefix and the base path. */
  readonly prefix: string
  /** Whether the public origin is HTTPS. */
  readonly secure: boolean
  /** The client's address, where it is known. */
  readonly ip: string | undefined
  /** What the host knows of the socket, whose other end may be a proxy. */
  readonly connection: Connection
  /** The `Request` itself. On Node and Fastify, which have none, a copy without the body. */
  readonly raw: Request
  cookie(name: string): string | undefined
}

// Its fields are not `#private`, so that `withPath` can inherit them.
export class ParsedRequest implements SecurityRequest {
  readonly method: string
  readonly path: string
  readonly secure: boolean
  /** The request that came in, if this one was derived from it. */
  first: ParsedRequest = this
  /** Set on the placeholder of code that runs outside any request, whose properties throw. */
  declare readonly isAbsent?: true
  /** Made for the first event that has a listener. */
  id: string | undefined
  readonly headers: RequestHeaders
  /** Kept, because reading a header is slow on every runtime. */
  sentCookies: Cookies | undefined
  private client: { ip: string | undefined } | undefined

  constructor(
    readonly head: RequestHead,
    readonly connection: Connection,
    readonly site: Site,
    readonly target: Target,
    private readonly host: string,
    private readonly forwarded: ForwardedClient | undefined,
    { method, url, headers }: RequestHead = head,
  ) {
    this.method = method === 'GET' ? method : method.toUpperCase()
    this.headers = headers
    this.path = target.paths[0].text
    this.secure = (site.publicOrigin ?? forwarded?.scheme ?? url).startsWith('https')
    this.client = forwarded
  }

  get query(): URLSearchParams {
    return new URLSearchParams(this.target.search)
  }

  get hostname(): string {
    return this.host.toLowerCase().replace(/\.?(?::\d*)?$/, '')
  }

  get origin(): string {
    if (this.site.publicOrigin) return this.site.publicOrigin
    const host = this.host.toLowerCase().replace(this.secure ? /:(?:443)?$/ : /:(?:80)?$/, '')
    return `${this.secure ? 'https' : 'http'}://${host}`
  }

  /** The origin, if the configuration or a trusted proxy vouches for it. The Host header alone does not. */
  get vouchedOrigin(): string {
    return this.site.publicOrigin || this.forwarded?.scheme || this.forwarded?.host ? this.origin : ''
  }

  get prefix(): string {
    return this.site.publicPrefix
  }

  get ip(): string | undefined {
    this.client ??= { ip: peerOf(this.connection) }
    return this.client.ip
  }

  get raw(): Request {
    if (this.head instanceof Request) return this.head
    const url = this.origin + this.prefix + this.target.raw
    if (!URL.canParse(url)) throw new BadRequestError('The host is malformed')
    // The constructor refuses methods that a server may be sent, such as TRACE.
    const refused = /^(?:CONNECT|TRAC[EK])$/.test(this.method)
    const request = new Request(url, { method: refused ? 'GET' : this.method, headers: [...this.headers] })
    return refused ? Object.defineProperty(request, 'method', { value: this.method }) : request
  }

  cookie(name: string): string | undefined {
    return this.cookies(name)[0]
  }

  cookies(name: string): readonly string[] {
    this.sentCookies ??= new Cookies(this.headers.get('cookie') ?? '')
    return this.sentCookies.valuesOf(name)
  }

  /** The same request under another reading of its path. */
  withPath(path: string): SecurityRequest {
    return path === this.path ? this : Object.create(this, { path: { value: path } })
  }

  /** One request for each of the target's paths. */
  eachPath(): ParsedRequest[] {
    return this.target.paths.map((path) =>
      Object.create(this, { path: { value: path.text }, target: { value: { ...this.target, paths: [path] } } }),
    )
  }

  /** The same client asking for something else. */
  withTarget(method: string, target: Target): ParsedRequest {
    // Not this request's own `Request`, or `raw` would tell a check of the wrong URL.
    const head = { method, url: this.head.url, headers: this.head.headers }
    const other = new ParsedRequest(head, this.connection, this.site, target, this.host, this.forwarded)
    other.first = this.first
    return other
  }
}

/** Throws a BadRequestError for what the firewall refuses. Gives `undefined` outside the base path. */
export function parseRequest(head: RequestHead, connection: Connection, site: Site): ParsedRequest | undefined {
  // Some runtimes paste this header into the URL, where a slash in it would move the path.
  const { method, url, headers } = head
  const hostHeader = headers.get('host')
  if (hostHeader) checkHost(hostHeader)
  const cookieHeader = checkCredentialHeaders(headers)

  const { host = 'localhost', rest } = splitUrl(url)
  const sent = connection.target === undefined ? withoutFragment(rest) : splitUrl(connection.target).rest
  const { otherPaths } = connection
  let target = readTarget(sent, site)
  if (target && otherPaths !== undefined) target = withOtherPaths(target, otherPaths, site)
  const forwarded = forwardedClient(headers, connection, site)
  const publicHost = forwarded ? forwardedHost(forwarded, host) : host
  if (!target) return undefined
  const request = new ParsedRequest(head, connection, site, target, publicHost, forwarded, { method, url, headers })
  request.sentCookies = new Cookies(cookieHeader)
  return request
}

function forwardedHost({ host, port }: ForwardedClient, ownHost: string): string {
  const name = host === undefined ? ownHost : checkHost(host)
  return port ? name.replace(/(?::\d*)?$/, `:${port}`) : name
}

/** A placeholder for a request that could not be parsed, so that it can be refused like any other. */
export function standInRequest(head: RequestHead, connection: Connection, site: Site): ParsedRequest {
  let forwarded: ForwardedClient | undefined
  try {
    forwarded = forwardedClient(head.headers, connection, site)
  } catch {
    // The forwarding headers may be why the request could not be parsed.
  }
  const target: Target = { paths: [new Path('')], raw: '/', search: '' }
  const request = new ParsedRequest(head, connection, site, target, 'invalid', forwarded)
  return Object.create(request, { vouchedOrigin: { value: '' } })
}

function forwardedClient(headers: RequestHeaders, connection: Connection, site: Site): ForwardedClient | undefined {
  return site.readProxies?.(new ForwardingHeaders(headers), peerOf(connection))
}

export function withoutFragment(url: string): string {
  const hash = url.indexOf('#')
  return hash < 0 ? url : url.slice(0, hash)
}

export function peerOf(connection: Connection): string | undefined {
  return normalizeIp(withoutWaiting(connection.remoteAddress?.(), 'remoteAddress() must not wait'))
}
