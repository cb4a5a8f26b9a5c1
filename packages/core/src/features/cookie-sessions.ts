import type { Feature } from '../chain/feature.ts'
import { SessionCookie } from '../session/cookie-session.ts'
import { aNamedCookie, type NamedCookieOptions } from '../session/named-cookie.ts'
import { Lifetime, type SessionTimeouts } from '../session/record.ts'
import { andThen } from '../support/awaitable.ts'
import { aCount, shape } from '../support/options.ts'

/** Options of {@link cookieSessions}. */
export interface CookieSessionsOptions extends SessionTimeouts {
  readonly cookie?: NamedCookieOptions
}

/**
 * Keeps the session in an encrypted cookie, so that no storage is needed. `formLogin` brings it; name it
 * yourself to set options. A copy of the cookie stays valid after logout, until it expires.
 */
export function cookieSessions(options: CookieSessionsOptions = {}): Feature {
  shape<CookieSessionsOptions>({ idleTimeoutMs: aCount, absoluteTimeoutMs: aCount, cookie: aNamedCookie })(
    options,
    'cookieSessions',
  )
  return {
    name: 'sessions',
    setup(chain) {
      const cookie = new SessionCookie(chain.secrets(), new Lifetime(options), options.cookie)
      if (!options.cookie?.name) chain.claimCookie('fetchward')
      return {
        filters: [
          {
            name: 'sessions',
            at: 'context',
            handle: (exchange) => andThen(cookie.open(exchange), (session) => exchange.useSession(session)),
          },
        ],
      }
    },
  }
}
