import { checkedLater, isSafeMethod, listOf, requestMatcher, shape, toList } from '../../feature/index.ts'
import type { Exchange, Feature, FeatureParts, Match, SecurityRequest } from '../../model.ts'
import { anOriginOrPattern, originMatcher } from './origins.ts'

/** Options of {@link csrf}. */
export interface CsrfOptions {
  /**
   * Other origins whose pages may change things here, such as `https://admin.example.com` or `https://*.example.com`.
   *
   * `*` stands for one or more whole labels. The scheme and port must be the same, and `https://example.com` itself is
   * not covered.
   */
  readonly trustedOrigins?: readonly string[]
  /** Requests that are not checked, such as a payment provider's form post. */
  readonly exempt?: Match
}

/**
 * Refuses state-changing requests and WebSocket handshakes that a browser sends from another origin, going by
 * `Sec-Fetch-Site` and else `Origin`. It needs no token and no session. On by default.
 */
export function csrf(options: CsrfOptions = {}): Feature {
  shape<CsrfOptions>({ trustedOrigins: listOf(anOriginOrPattern), exempt: checkedLater })(options, 'csrf')
  const isTrusted = originMatcher(options.trustedOrigins ?? [])
  const exempt = options.exempt === undefined ? undefined : requestMatcher(options.exempt, 'csrf.exempt')
  const exemptsAll = toList(options.exempt).some((match) => match === '/**' || match === '**')
  return originCheck((request) => isTrusted(request.headers.get('origin')) || !!exempt?.matches(request), {
    'csrf.exempt': exemptsAll && "Other sites can make requests in your users' names: every path is exempt",
  })
}

/** The feature `csrf`, given the requests from other origins that it lets through. */
export function originCheck(
  isAllowed: (request: SecurityRequest) => boolean,
  warnings?: FeatureParts['warnings'],
): Feature {
  function handle(exchange: Exchange) {
    const { request } = exchange
    if (isHarmless(request) || !isCrossOrigin(request) || exchange.route?.crossSite || isAllowed(request))
      return undefined
    return exchange.deny('The request comes from another origin', 'cross-origin')
  }
  return { name: 'csrf', setup: () => ({ filters: [{ name: 'csrf', at: 'csrf', passive: true, handle }], warnings }) }
}

function isHarmless({ method, headers }: SecurityRequest): boolean {
  if (!isSafeMethod(method)) return false
  // A WebSocket opens with a GET, but no same-origin policy guards what follows.
  const upgrade = headers.get('upgrade')
  return !(upgrade && /websocket/i.test(upgrade))
}

function isCrossOrigin(request: SecurityRequest): boolean {
  const site = request.headers.get('sec-fetch-site')
  // A client that sends neither header is not a browser, so it cannot be carrying a victim's cookies.
  if (site === null && request.headers.get('origin') === null) return false
  return site !== 'none' && !showsSameOrigin(request)
}

/** A future browser may send another value of `Sec-Fetch-Site`, and `Origin` then decides. */
const KNOWN_SITES: readonly unknown[] = ['same-origin', 'same-site', 'cross-site', 'none']

/** Whether the browser says that one of our own pages made the request. */
export function showsSameOrigin(request: SecurityRequest): boolean {
  const site = request.headers.get('sec-fetch-site')
  if (KNOWN_SITES.includes(site)) return site === 'same-origin'
  const origin = request.headers.get('origin')
  // Behind an unconfigured proxy that terminates TLS, our own pages have the https form of our origin.
  return origin === request.origin || origin === request.origin.replace(/^http:/, 'https:')
}
