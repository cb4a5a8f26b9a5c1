// The small functions that the import puts into a configuration. `toTypeScript` copies those that a file needs into
// its code, so each uses nothing but the core. After a change here, `npm test -- -u` renews glue-source.ts.
import type {
  EntryPoint,
  Exchange,
  Feature,
  FormLoginOptions,
  RememberMeOptions,
  RequestMatcher,
  SaltSource,
  UserAuthentication,
  UserRecord,
  UserService,
} from 'fetchward'

/** Leaves the matter to whatever comes next. */
export function declining() {
  return () => undefined
}

/** Answers with a status and no body. */
export function answering(status: number) {
  return () => new Response(null, { status })
}

/** Answers with the refusal page. */
export function refusing(status: 401 | 403, message: string) {
  return (exchange: Exchange) => exchange.refuse(status, message)
}

/** Hands the application this page in place of the one asked for. */
export function forwarding(url: string): EntryPoint {
  return (exchange) => exchange.forward(url)
}

/** Spring notes the page to return to before it calls any entry point. */
export function savingFirst(entryPoint: EntryPoint): EntryPoint {
  return async (exchange) => {
    await exchange.saveRequest()
    return entryPoint(exchange)
  }
}

/** A form login past the session limit fails like any other. */
export function failingAtLimit(failure: FormLoginOptions): FormLoginOptions['failureHandler'] {
  const { failureHandler, failureForwardUrl, failureUrl = '/' } = failure
  return async (exchange, error) => {
    const answer = await failureHandler?.(exchange, error)
    if (answer !== undefined || error.reason !== 'session-limit') return answer
    return failureForwardUrl ? exchange.forward(failureForwardUrl) : exchange.redirect(failureUrl)
  }
}

/** Answers a remembered login as a form login with these options would. */
export function likeFormLogin(success: FormLoginOptions): RememberMeOptions['successHandler'] {
  const { successHandler, successForwardUrl, alwaysUseSuccessUrl, successUrl = '/' } = success
  return async (exchange) => {
    if (successForwardUrl) return exchange.forward(successForwardUrl)
    const targetUrl = (!alwaysUseSuccessUrl && (await exchange.takeSavedRequest())) || successUrl
    const authentication = exchange.authentication as UserAuthentication
    return successHandler ? successHandler(exchange, { authentication, targetUrl }) : exchange.redirect(targetUrl)
  }
}

/** Lets a chain start although it never gets the feature's URLs, as Spring does. */
export function unreachable(feature: Feature): Feature {
  return { ...feature, setup: (chain) => feature.setup({ ...chain, requireEndpoint() {} }) }
}

/** Takes the salt from a property of the user's record. */
export function saltFrom(property: string): SaltSource {
  return (user) => (user as UserRecord & Record<string, string>)[property]
}

/** Keeps users whose passwords cannot be read from stopping the start, as Spring does. */
export function tolerating(users: UserService, usernames: readonly string[]): UserService {
  const unreadable = new Set(usernames)
  return {
    findByUsername: (name) => users.findByUsername(name),
    records: users.records?.filter(({ username }) => !unreadable.has(username)),
  }
}

/** Writes a header. */
export function writing(name: string, value: string) {
  return (exchange: Exchange) => exchange.setHeader(name, value)
}

/** Writes headers only for the requests that match. */
export function writingIf(matcher: RequestMatcher, write: (exchange: Exchange) => void) {
  return (exchange: Exchange) => (matcher.matches(exchange.request) ? write(exchange) : undefined)
}

/** Writes ALLOW-FROM with the origin, or else DENY. */
export function framingFrom(allowed: string | ((exchange: Exchange) => string | null | undefined)) {
  return async (exchange: Exchange) => {
    const origin = typeof allowed === 'string' ? allowed : await allowed(exchange)
    exchange.setHeader('x-frame-options', origin && /^[\x21-\x7e]+$/.test(origin) ? `ALLOW-FROM ${origin}` : 'DENY')
  }
}

/** The origin that a query parameter names, if it is allowed. */
export function originIn(parameter: string, allowed: readonly string[] | RegExp) {
  const allows = (origin: string) =>
    allowed instanceof RegExp ? origin.length <= 256 && allowed.test(origin) : allowed.includes(origin)
  return ({ request }: Exchange) => [request.query.get(parameter)].find((origin) => origin && allows(origin))
}

/** Grants each RUN_AS_ attribute, with the prefix, for the length of a call. */
export function runningAs(prefix: string) {
  return {
    supports: (attribute: unknown) => typeof attribute === 'string' && attribute.startsWith('RUN_AS_'),
    authoritiesFor: (_: unknown, attributes: readonly unknown[]) => attributes.map((name) => `${prefix}${name}`),
  }
}
