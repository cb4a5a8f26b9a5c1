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
    // From the right: whatever stands left of the last trusted proxy's entry, the client wrote.
    for (const [index, hop] of readHops(headers).reverse().entries()) {
      client = {
        ip: hop.for === undefined ? undefined : normalizeIp(withoutPort(hop.for)),
        scheme: hop.proto ?? client?.scheme,
        host: hop.host ?? client?.host,
      }
      if (!trusts(client.ip, index + 1)) break
    }
    return client && { ...client, scheme: client.scheme && checkedScheme(client.scheme) }
  }
}

function xForwardedHops(headers: RequestHeaders): Hop[] {
  const list = (name: string) => headers.get(name)?.split(',').map(trim) ?? []
  const addresses = list('x-forwarded-for')
  // These two are not kept in step with the addresses, so only the nearest proxy's word counts.
  const proto = list('x-forwarded-proto').at(-1) || undefined
  const host = list('x-forwarded-host').at(-1) || undefined
  if (addresses.length === 0) return proto || host ? [{ proto, host }] : []
  return addresses.map((address) => ({ for: address, proto, host }))
}

// Commas split even inside quotes. No address, scheme or host holds one, and so a client's open quote
// cannot swallow what a proxy appended.
function forwardedHops(headers: RequestHeaders): Hop[] {
  return (headers.get('forwarded')?.split(',') ?? []).map((element) => {
    const hop: Hop = {}
    for (const pair of element.split(';')) {
      const [, name, value] = /^(for|proto|host)="?([^"]+)"?$/i.exec(trim(pair)) ?? []
      if (name) hop[name.toLowerCase() as keyof Hop] = value
    }
    return hop
  })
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
