import type { ClientCertificate, Connection } from 'fetchward'

/** Node's socket, with or without TLS. */
interface Socket {
  readonly remoteAddress?: string | undefined
  readonly authorized?: boolean
  getPeerCertificate?(): { readonly raw?: Uint8Array } | null
}

/** The second argument of a fetch handler, as each runtime fills it. */
interface HostInfo {
  /** @hono/node-server */
  readonly incoming?: { readonly url?: string; readonly socket?: Socket }
  /** Deno */
  readonly remoteAddr?: { readonly hostname?: string }
  /** Bun */
  requestIP?(request: Request): { readonly address: string } | null
  /** Bun, as Hono's documentation passes it */
  readonly server?: HostInfo
}

export function connectionOf(request: Request, env: unknown): Connection {
  const info = (env ?? {}) as HostInfo
  return {
    target: info.incoming?.url,
    remoteAddress: () => remoteAddress(request, info),
    clientCertificate: () => socketCertificate(info.incoming?.socket) ?? cloudflareCertificate(request),
  }
}

export function socketCertificate(socket: Socket | undefined): ClientCertificate | undefined {
  const der = socket?.getPeerCertificate?.()?.raw
  return der && { der, verified: socket?.authorized === true }
}

function cloudflareCertificate(request: Request): ClientCertificate | undefined {
  const auth = (request as { cf?: { tlsClientAuth?: Record<string, string> } }).cf?.tlsClientAuth
  if (auth?.certPresented !== '1') return undefined
  // A revoked certificate counts as verified there.
  return { subject: auth.certSubjectDNRFC2253, verified: auth.certVerified === 'SUCCESS' && auth.certRevoked !== '1' }
}

function remoteAddress(request: Request, info: HostInfo): string | undefined {
  // Cloudflare overwrites this header. Anywhere else, a client could write it.
  if (globalThis.navigator?.userAgent === 'Cloudflare-Workers')
    return request.headers.get('cf-connecting-ip') ?? undefined
  const bun = info.server?.requestIP ? info.server : info
  return info.incoming?.socket?.remoteAddress ?? info.remoteAddr?.hostname ?? bun.requestIP?.(request)?.address
}
