import {
  aBoolean,
  aFunction,
  aPath,
  aUrl,
  type Check,
  isSamePerson,
  pathOf,
  type Route,
  restoreSavedRequest,
  SESSION_KEYS,
  SessionLimitError,
  withQuery,
} from '../../feature/index.ts'
import type { Answer, Awaitable, Exchange, Feature, OutsideLogin, Rule, UserAuthentication } from '../../model.ts'
import {
  AuthenticationError,
  ConfigurationError,
  cookieSessions,
  type FeatureParts,
  permitAll,
  ThrottledError,
  UnfinishedLoginError,
} from '../../model.ts'
import type { FormLoginOptions } from '../login/form-login/options.ts'
import { logout } from '../login/logout.ts'
import { attemptedUrl } from './attempts.ts'
import { CANCELLED, REFUSED } from './login-links.ts'
import { federatedLoginPage } from './login-page.ts'
import { answerOutage, isOutage } from './outage.ts'

/** The options that federated logins share with form login. If `formLogin` is in use too, its login page is used. */
export interface RedirectLoginOptions
  extends Pick<
    FormLoginOptions,
    'loginPage' | 'generatePage' | 'successUrl' | 'alwaysUseSuccessUrl' | 'successHandler' | 'failureHandler'
  > {
  /** Default: the login page with `?refused`, or with `?refused=cancelled` if the user cancelled at the provider. */
  readonly failureUrl?: string
}

export const redirectLoginChecks: Record<keyof RedirectLoginOptions, Check> = {
  loginPage: aUrl,
  generatePage: aBoolean,
  successUrl: aUrl,
  alwaysUseSuccessUrl: aBoolean,
  failureUrl: aUrl,
  successHandler: aFunction,
  failureHandler: aFunction,
}

/** The result of verifying a provider's callback. */
export interface Proof {
  readonly authentication: UserAuthentication
  readonly returnTo: string | undefined
  /** Runs once the user is logged in, or lacks only a further factor. */
  onAccepted?(): Awaitable<void>
}

const MECHANISMS = ['oidc', 'saml', 'cas']
/** Marks a session in which a provider's login has waited for a further factor. */
const UNFINISHED_KEY = 'fetchward.unfinishedAtProvider'
const callbacks = new WeakSet<Exchange>()

/** Whether a further factor finishes a provider's login, and the session in which that login waited is gone. */
export function hasLostItsSession(exchange: Exchange, { mechanism, factors = {} }: UserAuthentication): boolean {
  const isFinishing = MECHANISMS.includes(mechanism) && Object.keys(factors).length > 1 && !callbacks.has(exchange)
  return isFinishing && !exchange.session?.authentication && !exchange.session?.get(UNFINISHED_KEY)
}

/** The user cancelled at the provider. `reason` is that of the `loginFailure` event. */
export class CancelledError extends AuthenticationError {}

/** The steps before and after the protocol, which OpenID Connect and CAS share. */
export class RedirectLogin {
  readonly brings: readonly Feature[]
  /** Permits the pages that the options name. If they needed a login, visitors would be redirected in a loop. */
  readonly rules: readonly Rule[]
  readonly redirects: FeatureParts['redirects']

  constructor(
    private readonly options: RedirectLoginOptions,
    private readonly mechanism: string,
    option: string,
    sessions = cookieSessions(),
  ) {
    const { loginPage = '/login', generatePage = options.loginPage === undefined } = options
    if (generatePage && pathOf(loginPage) === undefined) {
      throw new ConfigurationError(`${option}.generatePage`, 'needs a loginPage that is a path of this application')
    }
    this.rules = (['loginPage', 'failureUrl'] as const).flatMap((name) => {
      const match = pathOf(options[name] ?? '')
      if (match === undefined) return []
      aPath(match, `${option}.${name}`)
      return { match, method: 'GET', access: permitAll }
    })
    this.redirects = { [`${option}.loginPage`]: options.loginPage }
    this.brings = [sessions, logout(), federatedLoginPage(loginPage, generatePage)]
  }

  /** Sends the browser to the provider by `redirect`, which may find the provider unavailable. */
  async start(exchange: Exchange, redirect: () => Promise<Answer>, provider = providerAt(exchange)): Promise<Answer> {
    try {
      return await redirect()
    } catch (error) {
      if (!provider || !isOutage(error)) throw error
      return answerOutage(exchange, { source: this.mechanism, error }, provider, attemptedUrl(exchange))
    }
  }

  /** Handles the callback from the provider. `prove` throws a `CancelledError` if the user cancelled there. */
  async finish(exchange: Exchange, prove: () => Promise<Proof>, provider = providerAt(exchange)): Promise<Answer> {
    const { successHandler, alwaysUseSuccessUrl, successUrl = '/' } = this.options
    callbacks.add(exchange)
    let proof: Proof | undefined
    let authentication: UserAuthentication
    try {
      authentication = await exchange.authenticate({ type: this.mechanism }, this.mechanism, async () => {
        proof = await prove()
        return proof.authentication
      })
      await logInAnew(exchange, authentication)
    } catch (error) {
      if (provider && !proof && isOutage(error))
        return answerOutage(exchange, { source: this.mechanism, error }, provider, attemptedUrl(exchange))
      if (error instanceof UnfinishedLoginError) {
        exchange.session?.set(UNFINISHED_KEY, true)
        await proof?.onAccepted?.()
        if (proof?.returnTo) exchange.session?.set(SESSION_KEYS.savedRequest, proof.returnTo)
      }
      if (!(error instanceof AuthenticationError) || error instanceof ThrottledError) throw error
      return this.#answerFailure(exchange, error)
    }
    await proof?.onAccepted?.()
    const saved = await exchange.takeSavedRequest()
    const targetUrl = (!alwaysUseSuccessUrl && (proof?.returnTo ?? saved)) || successUrl
    const answer = await successHandler?.(exchange, { authentication, targetUrl })
    return answer === undefined ? exchange.redirect(targetUrl) : answer
  }

  // Any site can send a browser to the callback with bad parameters, so a failure logs nobody out.
  async #answerFailure(exchange: Exchange, error: AuthenticationError): Promise<Answer> {
    const answer = await this.options.failureHandler?.(exchange, error)
    if (answer !== undefined) return answer
    if (error instanceof SessionLimitError && error.failureUrl) return exchange.redirect(error.failureUrl)
    // After the Back button, providers answer an attempt again that has already succeeded, or start their own.
    const isRepeat =
      /^(?:wrong-state|unsolicited)$/.test(error.reason) &&
      exchange.session?.authentication?.mechanism === this.mechanism
    if (isRepeat) return exchange.redirect(this.options.successUrl ?? '/')
    await restoreSavedRequest(exchange, attemptedUrl(exchange))
    const { loginPage = '/', outsideLogins = [] } = exchange.provided
    const query = error instanceof CancelledError ? `${REFUSED}=${CANCELLED}` : REFUSED
    const target = this.options.failureUrl ?? withQuery(loginPage, query)
    // Restarting the login would loop: a provider with a session redirects back at once, and the login fails again.
    const startsAgain = outsideLogins.some(({ url }) => url === pathOf(target))
    return startsAgain ? exchange.refuse(401, 'The login did not succeed', 'login-failed') : exchange.redirect(target)
  }
}

/** The listed provider to which the request's path belongs. */
function providerAt({ provided, request }: Exchange): OutsideLogin | undefined {
  return provided.outsideLogins?.find(({ url }) => [url, `${url.replace(/\/$/, '')}/callback`].includes(request.path))
}

/** Logs in. A user of the same name from another source is another person, and must not inherit the session's data. */
async function logInAnew(exchange: Exchange, authentication: UserAuthentication): Promise<void> {
  const before = exchange.session?.authentication
  if (before?.name === authentication.name && !isSamePerson(before, authentication)) await exchange.logout()
  await exchange.login(authentication)
  // Without a session to keep the login, the browser would be sent to the provider again and again.
  if (!exchange.session?.authentication) {
    throw new ConfigurationError('sessions.create', "cannot be 'never' where people log in at another site")
  }
}

/** The absolute URL of a path of the application. */
export function absoluteUrl(exchange: Exchange, path: string): string {
  const url = exchange.publicUrl(path)
  return url.startsWith('/') ? exchange.request.origin + url : url
}

export function openRoute(method: string, path: string, handle: Route['handle']): Route {
  return { method, path, access: permitAll, handle }
}
