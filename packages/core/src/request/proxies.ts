import { BadRequestError } from '../support/errors.ts'
import type { RequestHeaders } from './incoming.ts'
import { ipRanges, normalizeIp } from './ip.ts'

/** The client, as the outermost trusted proxy saw it. */
export interface ForwardedClient {
  readonly ip: string | undefined
  readonly scheme: string | undefined
  readonly host: string | undefined
}

/** Gives `undefined` when the peer is no trusted proxy, or has forwarded nothing. */
export type ProxyReader = (headers: RequestHeaders, peer: string | undefined) => ForwardedClient | undefined

type Hop = Partial<Record<'for' | 'proto' | 'host', string | undefined>>

export function proxyReader(trusted: readonly string[] | number, style: 'x-forwarded' | 'forwarded'): ProxyReader {
  const inRange = typeof trusted === 'number' ? undefined : ipRanges(trusted, 'trustedProxies')
  const trusts = (ip: string | undefined, distance: number) =>
    inRange ? ip !== undefined && inRange(ip) : distance < (trusted as number)
  const readHops = style === 'forwarded' ? forwardedHops : xForwardedHops

  return (headers, peer) => {
    if (!trusts(peer, 0)) return undefined
    let client: ForwardedClient | undefined
    let distance = 0
    // From the right: whatever stands left of the last trusted proxy's entry, the client wrote.
    for (const hop of readHops(headers)) {
      client = {
        ip: hop.for === undefined ? undefined : normalizeIp(withoutPort(hop.for)),
        scheme: hop.proto ?? client?.scheme,
        host: hop.host ?? client?.host,
      }
      if (!trusts(client.ip, ++distance)) break
    }
    return client && { ...client, scheme: client.scheme && checkedScheme(client.scheme) }
  }
}

function xForwardedHops(headers: RequestHeaders): Iterable<Hop> {
  const list = (name: string) => headers.get(name)?.split(',').map(trim) ?? []
  const addresses = list('x-forwarded-for')
  // These two are not kept in step with the addresses, so only the nearest proxy's word counts.
  const proto = list('x-forwarded-proto').at(-1) || undefined
  const host = list('x-forwarded-host').at(-1) || undefined
  if (addresses.length === 0) return proto || host ? [{ proto, host }] : []
  return addresses.reverse().map((address) => ({ for: address, proto, host }))
}

/**
 * Quoted text, such as the client's `Host`, may hold commas and semicolons. It is read from the right, where a client's
 * open quote cannot swallow what a proxy appended, and only as far as hops are asked for.
 */
function* forwardedHops(headers: RequestHeaders): Iterable<Hop> {
  const text = headers.get('forwarded')
  if (text === null) return
  let hop: Hop = {}
  let isQuoted = false
  for (let index = text.length - 1, end = text.length; index >= -1; index--) {
    const char = text[index] ?? ','
    // Within quotes, a quote follows a backslash; the opening one follows `=`.
    if (char === '"') isQuoted = !isQuoted || text[index - 1] === '\\'
    if (index >= 0 && (isQuoted || (char !== ',' && char !== ';'))) continue
    addPair(hop, trim(text.slice(index + 1, end)))
    end = index
    if (char === ';') continue
    yield hop
    hop = {}
  }
}

/** Ports and brackets are taken without quotes too, as some proxies write them. */
const PAIR = /^([^="]+)=(?:([^"]*)|"((?:[^"\\]|\\.)*)")$/

function addPair(hop: Hop, pair: string): void {
  if (pair === '') return
  const [, written, bare, quoted] = PAIR.exec(pair) ?? []
  const name = written?.toLowerCase()
  if (name === undefined || Object.hasOwn(hop, name)) throw new BadRequestError('The Forwarded header is malformed')
  if (name === 'for' || name === 'proto' || name === 'host')
    hop[name] = bare || quoted?.replace(/\\(.)/g, '$1') || undefined
}

function withoutPort(node: string): string {
  const [, ipv6, ipv4] = /^(?:\[([^\]]*)\]|([\d.]+))(?::[\w.-]+)?$/.exec(node) ?? []
  return ipv6 ?? ipv4 ?? node
}

function checkedScheme(scheme: string): string {
  if (/^(?:https|wss)$/i.test(scheme)) return 'https'
  if (/^(?:http|ws)$/i.test(scheme)) return 'http'
  throw new BadRequestError('The forwarded scheme is neither http nor https')
}

function trim(text: string): string {
  return text.trim()
}
