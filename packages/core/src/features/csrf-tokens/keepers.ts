import type { Exchange } from '../../chain/exchange.ts'
import type { Session } from '../../chain/session.ts'
import type { NamedCookieOptions } from '../../session/named-cookie.ts'
import { createSealer } from '../../session/sealer.ts'
import { type Awaitable, andThen } from '../../support/awaitable.ts'
import { BoundedMap } from '../../support/bounded-map.ts'
import { randomId } from '../../support/bytes.ts'
import { invalidResult, SecurityError } from '../../support/errors.ts'
import type { CsrfTokenRepository } from './options.ts'

/** Where a browser's token is kept between requests. */
export interface TokenKeeper {
  /** The token that the browser has, if it is good for the request's user. */
  load(exchange: Exchange): Awaitable<string | undefined>
  /** Makes and keeps a new one. `user` is `undefined` for a visitor. */
  issue(exchange: Exchange, user: string | undefined): Promise<string>
  /** Missing where a browser should always have a token. */
  drop?(exchange: Exchange): Awaitable<void>
}

export function userOf({ authentication }: Exchange): string | undefined {
  return authentication.level === 'anonymous' ? undefined : authentication.name
}

const SESSION_KEY = 'fetchward.csrfToken'

export const sessionRepository: CsrfTokenRepository = {
  load: (exchange) => sessionOf(exchange).get(SESSION_KEY) as string | undefined,
  save: (exchange, token) => sessionOf(exchange).set(SESSION_KEY, token),
}

function sessionOf({ session }: Exchange): Session {
  if (session) return session
  throw new SecurityError(
    'no-session',
    'csrfTokens() has no session to keep its token in; set `cookie` or `repository`',
  )
}

export function repositoryKeeper(repository: CsrfTokenRepository): TokenKeeper {
  return {
    load: (exchange) =>
      andThen(repository.load(exchange), (token) => {
        if (typeof (token ?? '') !== 'string') throw invalidResult("A CSRF repository's load()", 'a string or nothing')
        return token || undefined
      }),
    async issue(exchange) {
      const token = randomId(24)
      await repository.save(exchange, token)
      return token
    },
    drop: (exchange) => repository.save(exchange, undefined),
  }
}

/** Format 1 of what the cookie seals. */
interface SealedOwner {
  readonly v: 1
  readonly user?: string | undefined
}

const MAX_COOKIE_BYTES = 4096

/**
 * The token is the cookie's value, which seals the name of its user. Whoever can plant a cookie can get a sealed
 * one, but not one that names the victim.
 */
export function cookieKeeper(secrets: readonly string[], options: NamedCookieOptions): TokenKeeper {
  const { name = 'XSRF-TOKEN', ...given } = options
  const attributes = { ...given, httpOnly: false }
  const sealer = createSealer(secrets, 'csrf token')
  /** Every request is looked at, and decrypting would cost more than all the rest. */
  const owners = new BoundedMap<SealedOwner>(2000)

  async function open(token: string): Promise<SealedOwner | undefined> {
    const opened = await sealer.open(token)
    const owner = opened && (JSON.parse(opened.text) as SealedOwner)
    if (owner?.v !== 1) return undefined
    owners.set(token, owner)
    return owner
  }

  return {
    load(exchange) {
      const token = exchange.request.cookie(name)
      if (!token || token.length > MAX_COOKIE_BYTES) return undefined
      return andThen(owners.get(token) ?? open(token), (owner) => {
        // For a visitor any sealed token will do: its user may yet be remembered, or about to log in again.
        const user = userOf(exchange)
        return owner && (user === undefined || user === owner.user) ? token : undefined
      })
    },
    async issue(exchange, user) {
      const token = await sealer.seal(JSON.stringify({ v: 1, user } satisfies SealedOwner))
      exchange.setCookie(name, token, attributes)
      return token
    },
  }
}
