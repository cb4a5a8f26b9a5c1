import type { Connection } from 'fetchward'

/** The second argument of a fetch handler, as each runtime fills it. */
interface HostInfo {
  /** @hono/node-server */
  readonly incoming?: { readonly url?: string; readonly socket?: { readonly remoteAddress?: string } }
  /** Deno */
  readonly remoteAddr?: { readonly hostname?: string }
  /** Bun */
  requestIP?(request: Request): { readonly address: string } | null
  /** Bun, as Hono's documentation passes it */
  readonly server?: HostInfo
}

export function connectionOf(request: Request, env: unknown): Connection {
  const info = (env ?? {}) as HostInfo
  return { target: info.incoming?.url, remoteAddress: () => remoteAddress(request, info) }
}

function remoteAddress(request: Request, info: HostInfo): string | undefined {
  // Cloudflare overwrites this header. Anywhere else, a client could write it.
  if (globalThis.navigator?.userAgent === 'Cloudflare-Workers')
    return request.headers.get('cf-connecting-ip') ?? undefined
  const bun = info.server?.requestIP ? info.server : info
  return info.incoming?.socket?.remoteAddress ?? info.remoteAddr?.hostname ?? bun.requestIP?.(request)?.address
}
