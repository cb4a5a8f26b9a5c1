import type { Authentication, UserAuthentication } from '../authentication/authentication.ts'
import type { Credentials } from '../authentication/provider.ts'
import { NO_VARIABLES, type Variables } from '../matching/matcher.ts'
import { type Fields, peekField, readFields } from '../request/body.ts'
import { isPageVisit } from '../request/client-kind.ts'
import type { ParsedRequest } from '../request/security-request.ts'
import { type Awaitable, andThen, withoutWaiting } from '../support/awaitable.ts'
import { SecurityError } from '../support/errors.ts'
import { anObject } from '../support/options.ts'
import { askForFactor, challenge, deny, forward, plainRefusal, refuseCredentials } from './answers.ts'
import { authenticate, type Verify } from './authenticate.ts'
import type { Chain, CompiledRoute, Engine, ExchangeState } from './chain.ts'
import type { FeatureEvent, SecurityEvents } from './events.ts'
import type { Answer, LoginOptions, Provided, Route } from './exchange.ts'
import { logIn, logOut, undoLogin } from './login.ts'
import { type CookieOptions, type HeaderList, PendingHeaders } from './pending-headers.ts'
import type { BuiltInSession, LoginDetails, Session } from './session.ts'
import { encodeUrl, isAbsoluteUrl, isLocalUrl } from './urls.ts'

const FIREWALL = { name: 'firewall', at: 'firewall' } as const

/** The state of one request. Logins, refusals and time-outs are carried out by the files that it calls. */
export class ChainExchange implements ExchangeState {
  readonly pending = new PendingHeaders()
  authentication: Authentication
  session: BuiltInSession | undefined
  compiledRoute: CompiledRoute | undefined
  step: ExchangeState['step'] = FIREWALL
  decision: ExchangeState['decision']
  denial: ExchangeState['denial']
  factorChallenge: Answer | undefined
  refusalReason: string | undefined
  credentialsCode: string | undefined
  verified: UserAuthentication | undefined
  startedSession = false
  timedOut: SecurityError | undefined
  atTimeOut: ExchangeState['atTimeOut']
  lateAnswer: Response | undefined
  lastRefusal: unknown

  constructor(
    readonly engine: Engine,
    readonly chain: Chain,
    readonly request: ParsedRequest,
  ) {
    this.authentication = chain.anonymous
  }

  get provided(): Provided {
    return this.chain.provided
  }

  get route(): Route | undefined {
    return this.compiledRoute?.route
  }

  get realm(): number {
    return this.chain.realm
  }

  /** What the rule that decided captured from the path. */
  get variables(): Variables {
    return this.decision?.variables ?? NO_VARIABLES
  }

  now(): number {
    // Sessions read the clock for each write to the store, so this check stops the writes of a request that has timed out.
    this.assertInTime()
    return this.engine.clock()
  }

  assertInTime(): void {
    if (this.timedOut) throw this.timedOut
  }

  readFields(maxBytes: number): Promise<Fields> {
    return readFields(this.request, maxBytes)
  }

  peekField(name: string, maxBytes: number): Promise<string | undefined> {
    return peekField(this.request, name, maxBytes)
  }

  authenticate(credentials: Credentials, mechanism: string, verify?: Verify): Awaitable<UserAuthentication> {
    return authenticate(this, credentials, mechanism, verify)
  }

  login(user: UserAuthentication, options?: LoginOptions & LoginDetails): Awaitable<void> {
    this.assertInTime()
    return logIn(this, user, options)
  }

  undoLogin(refused = false): Awaitable<void> {
    return undoLogin(this, refused)
  }

  logout({ keepSession = false } = {}): Promise<void> {
    return logOut(this, keepSession)
  }

  reportFailure(failure: SecurityEvents['loginFailure']): void {
    if (!this.timedOut) this.engine.emit('loginFailure', this.request, failure)
  }

  emit<Type extends FeatureEvent>(type: Type, details: SecurityEvents[Type]): void {
    // A request that has timed out has had its one `error` event.
    if (type !== 'error' || !this.timedOut) this.engine.emit(type, this.request, details as never)
  }

  useSession(session: Session): void {
    this.assertInTime()
    // Nothing awaits these three, and TypeScript accepts an `async` method as `get` or `set`.
    const user = withoutWaiting(session.authentication, "A session's authentication must not be a promise")
    if (isAsync(session.get) || isAsync(session.set)) {
      throw new SecurityError('cannot-wait', "A session's get() and set() must not wait")
    }
    this.session = session
    this.authentication = user ?? this.authentication
  }

  saveRequest(): Awaitable<void> {
    const { method, headers, target, path, connection } = this.request
    const isPage = connection.isPageAction || (method === 'GET' && (connection.isPageData || isPageVisit(headers)))
    if (!isPage || path.endsWith('/favicon.ico')) return undefined
    return this.chain.requestCache?.save(this, target.raw)
  }

  takeSavedRequest(): Awaitable<string | undefined> {
    return andThen(this.chain.requestCache?.take(this), (saved) => (isLocalUrl(saved) ? saved : undefined))
  }

  setDefaultHeaders(headers: HeaderList): void {
    this.pending.addDefaults(headers)
  }

  setHeader(name: string, value: string): void {
    this.pending.set(name, value)
  }

  appendHeader(name: string, value: string): void {
    this.pending.append(name, value)
  }

  setCookie(name: string, value: string, options: CookieOptions = {}): void {
    // This does not throw, because a logout that has timed out must still go on to end its session.
    if (this.timedOut) return
    anObject(options, 'setCookie')
    const { prefix, secure } = this.request
    const needsSecure = options.partitioned || options.sameSite === 'none' || /^__(?:host|secure)-/i.test(name)
    this.pending.setCookie(name, value, {
      ...options,
      path: options.path ?? (/^__host-/i.test(name) ? '/' : prefix || '/'),
      sameSite: options.sameSite ?? 'lax',
      secure: options.secure ?? (secure || needsSecure),
      httpOnly: options.httpOnly ?? true,
    })
  }

  deleteCookie(name: string, options?: CookieOptions): void {
    this.setCookie(name, '', { ...options, maxAgeMs: 0 })
  }

  publicUrl(url: string): string {
    if (isAbsoluteUrl(url)) return encodeUrl(url)
    return this.request.vouchedOrigin + this.request.prefix + (isLocalUrl(url) ? encodeUrl(url) : '/')
  }

  redirect(url: string): Response {
    // After a 302, clients repeat any method but POST.
    const status = ['GET', 'HEAD', 'POST'].includes(this.request.method) ? 302 : 303
    return new Response(null, { status, headers: { location: this.publicUrl(url) } })
  }

  forward(path: string, status?: number): Answer {
    return forward(this, path, status)
  }

  challenge(reason = 'Login is required'): Awaitable<Answer> {
    return challenge(this, reason)
  }

  askForFactor(factors: readonly string[]): Promise<Answer> {
    return askForFactor(this, factors)
  }

  deny(reason = 'Access is denied', code?: string): Awaitable<Answer> {
    return deny(this, reason, code)
  }

  refuse(status: number, reason: string, code?: string): Response {
    this.refusalReason ??= reason
    return plainRefusal(this, status, reason, code)
  }

  refuseCredentials(reason: string, code: string): Awaitable<Answer> {
    return refuseCredentials(this, reason, code)
  }
}

const isAsync = (method: object | undefined) => method !== undefined && Symbol.toStringTag in method
