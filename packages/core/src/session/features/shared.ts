import type { Exchange } from '../../chain/exchange.ts'
import type { ChainSetup, FeatureParts } from '../../chain/feature.ts'
import type { Filter } from '../../chain/filter.ts'
import { aUrl, pathOf } from '../../chain/urls.ts'
import { aNamedCookie, type NamedCookieOptions } from '../../feature/named-cookie.ts'
import { redirectedKind } from '../../request/client-kind.ts'
import { type Awaitable, andThen } from '../../support/awaitable.ts'
import { aCount, type Check, must, oneOf, withMethods } from '../../support/options.ts'
import type { Found, SessionBackend } from '../backend.ts'
import type { ContextRepository } from '../context-repository.ts'
import { OpenSession } from '../open-session.ts'
import type { SessionTimeouts } from '../record.ts'
import type { Candidate, Presented, Reader, SessionCookies } from '../session-cookies.ts'
import { UserChecks } from '../user-checks.ts'

/** Options that cookie sessions and stored sessions share. */
export interface SessionOptions extends SessionTimeouts {
  /** The session cookie's name and scope. */
  readonly cookie?: NamedCookieOptions | undefined
  /**
   * When a session starts. `'if-required'`, the default: when there is something to keep. `'always'`: at the first
   * request. `'never'`: not for a login, though one that exists is used. `'stateless'`: none is started or used.
   */
  readonly create?: 'always' | 'if-required' | 'never' | 'stateless' | undefined
  /** Where to redirect a navigation whose session is unknown or has ended. By default it continues anonymously. */
  readonly invalidSessionUrl?: string | undefined
  /** How often the user's record is reloaded. Default one minute. 0: at every request. `false`: never. */
  readonly userRefreshMs?: number | false | undefined
  /** Keeps the logged-in user somewhere of your own. */
  readonly contextRepository?: ContextRepository | undefined
}

export const sessionChecks: Record<keyof SessionOptions, Check> = {
  idleTimeoutMs: aCount,
  absoluteTimeoutMs: aCount,
  cookie: aNamedCookie,
  create: oneOf('always', 'if-required', 'never', 'stateless'),
  invalidSessionUrl: aUrl,
  userRefreshMs: must(
    'a whole number from 0, or false',
    (value) => value === false || (Number.isSafeInteger(value) && Number(value) >= 0),
  ),
  contextRepository: withMethods('{ load, save, clear }', 'load', 'save', 'clear'),
}

/** Where sessions are kept: in cookies or in a store. */
interface Storage<C extends Candidate> extends Reader<C> {
  readonly cookies: SessionCookies
  backend(exchange: Exchange, presented: Presented<C>): SessionBackend
}

export function sessionParts<C extends Candidate>(
  chain: ChainSetup,
  options: SessionOptions & { readonly fixation?: string | undefined },
  storage: Storage<C>,
): Required<Pick<FeatureParts, 'filters' | 'provides' | 'redirects' | 'warnings' | 'onRevoke'>> {
  const { create, invalidSessionUrl, userRefreshMs = 60_000 } = options
  const { cookies } = storage
  chain.claimCookie(cookies.login.name, { chosen: !!options.cookie?.name })
  const policy = {
    create: create === 'always' || create === 'never' ? create : ('if-required' as const),
    keepsDataAtLogin: options.fixation !== 'new',
    cookies,
    checks: userRefreshMs === false ? undefined : new UserChecks(chain.accounts(), userRefreshMs, chain.now),
    repository: options.contextRepository,
  }
  function open(exchange: Exchange, presented: Presented<C>): Awaitable<void> {
    const session = new OpenSession(presented, storage.backend(exchange, presented), exchange, policy)
    const loading = session.load()
    return loading ? andThen(loading, () => use(exchange, session)) : use(exchange, session)
  }
  function use(exchange: Exchange, session: OpenSession): void {
    if (invalidSessionUrl && session.found === 'stale') session.dismiss()
    exchange.useSession(session)
  }
  const loading: Filter = {
    name: 'sessions',
    at: 'context',
    passive: true,
    handle(exchange) {
      const presented = cookies.find(exchange, storage)
      return 'then' in presented ? presented.then((found) => open(exchange, found)) : open(exchange, presented)
    },
  }
  return {
    filters: invalidSessionUrl ? [loading, invalidSessionFilter(invalidSessionUrl)] : [loading],
    provides: { invalidSessionUrl },
    onRevoke: (username) => policy.checks?.forget(username),
    redirects: { 'sessions.invalidSessionUrl': invalidSessionUrl },
    warnings: {
      'sessions.cookie.secure': options.cookie?.secure === false && 'The session cookie is sent over plain HTTP too',
    },
  }
}

export function foundBy({ session }: Exchange): Found | undefined {
  return session instanceof OpenSession ? session.found : undefined
}

function invalidSessionFilter(url: string): Filter {
  const ownPath = pathOf(url)
  return {
    name: 'invalid-session',
    at: 'session-management',
    passive: true,
    handle(exchange) {
      const { request, authentication } = exchange
      if (foundBy(exchange) !== 'stale' || authentication.level !== 'anonymous') return undefined
      // Never redirect from the target page itself: a client that ignores new cookies would loop.
      if (request.path === ownPath || redirectedKind(request) !== 'navigation') return undefined
      return exchange.redirect(url)
    },
  }
}
