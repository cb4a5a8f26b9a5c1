import { linkOf } from '../../authentication/account-link.ts'
import { type ChainAccounts, covers } from '../../authentication/accounts.ts'
import { ownerOf, sealAuthentication, type UserAuthentication } from '../../authentication/authentication.ts'
import { AuthenticationError, type FailureReason, SessionLimitError } from '../../authentication/failure.ts'
import type { Answer, Exchange } from '../../chain/exchange.ts'
import { DEVICE } from '../../chain/session.ts'
import { pathOf } from '../../chain/urls.ts'
import { clientKind } from '../../request/client-kind.ts'
import type { NamedCookie } from '../../session/named-cookie.ts'
import type { Awaitable } from '../../support/awaitable.ts'
import { UNKNOWN_FORMAT } from '../../support/formats.ts'
import type { Forgotten } from './forgotten.ts'
import type { RememberMeOptions } from './options.ts'
import { readSpringSigned } from './spring.ts'
import type { Claim, Tokens } from './tokens.ts'

interface Parts
  extends Pick<RememberMeOptions, 'always' | 'users' | 'springCookies' | 'untilBrowserCloses' | 'successHandler'> {
  readonly cookie: NamedCookie
  readonly maxAgeMs: number
  readonly accounts: ChainAccounts
  readonly tokens: Tokens
  /** Only where there is a store. */
  readonly forgotten: Forgotten | undefined
}

const MECHANISM = 'remember-me'
const MAX_COOKIE_LENGTH = 4096

/** When a browser's token is issued, honoured and forgotten, whichever kind it is. */
export class Remembering {
  /** The user whose password each request has proved, until its login. */
  readonly #proved = new WeakMap<Exchange, string>()

  constructor(private readonly parts: Parts) {}

  notePassword(exchange: Exchange, user: UserAuthentication): UserAuthentication {
    this.#proved.set(exchange, user.name)
    return user
  }

  recall(exchange: Exchange): Awaitable<Answer | undefined | void> {
    const visitor = exchange.authentication.level === 'anonymous'
    return visitor && this.#cookieOf(exchange) !== undefined ? this.#logIn(exchange) : undefined
  }

  /** The owner of a stolen cookie may well go straight to the login page. */
  beforeLogin(exchange: Exchange, { level }: UserAuthentication): Awaitable<void> {
    if (level !== 'full' || !this.parts.tokens.remove || this.#cookieOf(exchange) === undefined) return undefined
    return this.#claimOf(exchange).then((claim) => (claim?.stolen ? this.#answerTheft(exchange, claim) : undefined))
  }

  afterLogin(exchange: Exchange, login: { session: boolean; remember: boolean }): Awaitable<void> {
    const user = exchange.authentication as UserAuthentication
    const byPassword = this.#proved.get(exchange) === user.name && this.#proved.delete(exchange)
    // Any other login must ask: a cookie would outlive the word of whoever vouched, and could name a local namesake.
    const isWanted = login.remember || (this.parts.always && login.session && byPassword)
    if (isWanted && user.level === 'full' && !user.original) return this.#issue(exchange, user)
    if (!login.session || this.#cookieOf(exchange) === undefined || user.mechanism === MECHANISM) return undefined
    return this.#keepIfOwn(exchange, user)
  }

  async #keepIfOwn(exchange: Exchange, user: UserAuthentication): Promise<void> {
    const claim = await this.#claimOf(exchange)
    if (claim?.username === ownerOf(user).name) exchange.session?.set(DEVICE, claim.id)
    // Another user's cookie would log that user in when this session is over.
    else await this.forget(exchange)
  }

  async forget(exchange: Exchange): Promise<void> {
    // First, so that the browser is out even if the store fails.
    this.#clear(exchange)
    exchange.session?.set(DEVICE, undefined)
    const claim = await this.#claimOf(exchange)
    if (claim?.stolen) return this.#answerTheft(exchange, claim)
    // A made-up cookie must not fill a user's list.
    const username = claim?.unverified ? (await this.#userOf(claim))?.name : claim?.username
    if (claim && username) await this.forgetToken(username, claim.id)
  }

  async forgetToken(username: string, id: string): Promise<void> {
    const { tokens, forgotten, springCookies } = this.parts
    await tokens.remove?.(id)
    if (!tokens.remove || springCookies?.key) await forgotten?.add(username, id)
  }

  async #logIn(exchange: Exchange): Promise<Answer | undefined | void> {
    const { forgotten } = this.parts
    const claim = await this.#read(exchange)
    // The release that wrote it may yet honour it, so the cookie stays.
    if (claim === UNKNOWN_FORMAT) return undefined
    const user = claim && (await this.#userOf(claim))
    if (!claim || !user || (await forgotten?.covers(user.name, claim))) {
      return this.#reject(exchange, claim, 'bad-credentials')
    }
    if (claim.stolen) return this.#answerTheft(exchange, claim)

    exchange.session?.set(DEVICE, claim.id)
    try {
      await exchange.login(sealAuthentication(user, { level: 'remembered', mechanism: MECHANISM }))
    } catch (error) {
      if (!(error instanceof AuthenticationError)) throw error
      // Refused for now, as by a session limit. The cookie is good for another time.
      exchange.session?.set(DEVICE, undefined)
      return error instanceof SessionLimitError ? toErrorPage(exchange, error) : undefined
    }
    const next = await claim.renew?.(stampIn(user))
    if (next) this.#write(exchange, next, true)
    return this.parts.successHandler?.(exchange)
  }

  /** Which of the two holders is the owner cannot be told, so both must give the password. */
  async #answerTheft(exchange: Exchange, claim: Claim): Promise<void> {
    const { tokens, forgotten } = this.parts
    if (await forgotten?.covers(claim.username, claim)) return
    this.#reject(exchange, claim, 'cookie-theft')
    await forgotten?.add(claim.username)
    await exchange.provided.sessions?.revokeAll(claim.username)
    await tokens.remove?.(claim.id)
  }

  #reject(exchange: Exchange, claim: Claim | undefined, reason: FailureReason): void {
    this.#clear(exchange)
    exchange.reportFailure({ username: claim?.username, mechanism: MECHANISM, reason })
  }

  async #issue(exchange: Exchange, user: UserAuthentication): Promise<void> {
    const { users, accounts, tokens, forgotten } = this.parts
    await this.forget(exchange)
    // Without the option, a namesake among the chain's users may be somebody else.
    const recorded = users ? await accounts.find(user.name) : user
    const stamp = recorded && linkOf(recorded)?.stamp
    // The token would bring back all the record's authorities, where this login was given fewer.
    if (!recorded || !stamp || linkOf(user)?.pinned || !covers(user, recorded)) return
    const username = recorded.name
    const { id, cookie } = await tokens.issue({ username, stamp, generation: await forgotten?.generationOf(username) })
    this.#write(exchange, cookie)
    exchange.session?.set(DEVICE, id)
  }

  #userOf({ username, stamp, fits = () => true }: Claim): Promise<UserAuthentication | undefined> {
    return this.parts.accounts.find(username, (user) => !user.passwordExpired && fits(user), stamp)
  }

  async #claimOf(exchange: Exchange): Promise<Claim | undefined> {
    const claim = await this.#read(exchange)
    return claim === UNKNOWN_FORMAT ? undefined : claim
  }

  async #read(exchange: Exchange): ReturnType<Tokens['read']> {
    const { tokens, springCookies } = this.parts
    const cookie = this.#cookieOf(exchange)
    if (!cookie || cookie.length > MAX_COOKIE_LENGTH) return undefined
    return (await tokens.read(cookie)) ?? (springCookies && readSpringSigned(cookie, springCookies, exchange.now()))
  }

  #cookieOf(exchange: Exchange): string | undefined {
    const springName = this.#springNameIn(exchange)
    return this.parts.cookie.read(exchange) ?? (springName && exchange.request.cookie(springName))
  }

  #write(exchange: Exchange, value: string, keepOnFault = false): void {
    this.#clear(exchange)
    const { cookie, untilBrowserCloses, maxAgeMs } = this.parts
    cookie.write(exchange, value, untilBrowserCloses ? undefined : maxAgeMs, keepOnFault)
  }

  #clear(exchange: Exchange): void {
    const springName = this.#springNameIn(exchange)
    if (springName) exchange.deleteCookie(springName)
    if (this.parts.cookie.read(exchange) !== undefined) this.parts.cookie.clear(exchange)
  }

  /** The name of Spring's cookie, if the request has one beside ours. */
  #springNameIn(exchange: Exchange): string | undefined {
    const { springCookies, cookie } = this.parts
    const name = springCookies && (springCookies.cookieName ?? 'remember-me')
    return name && name !== cookie.nameFor(exchange) && exchange.request.cookie(name) !== undefined ? name : undefined
  }
}

function toErrorPage(exchange: Exchange, { failureUrl }: SessionLimitError): Answer | undefined {
  const { headers, path } = exchange.request
  // The cookie comes along to that page too, and is refused there again.
  return failureUrl && pathOf(failureUrl) !== path && clientKind(headers) === 'navigation'
    ? exchange.redirect(failureUrl)
    : undefined
}

function stampIn(user: UserAuthentication): string {
  return linkOf(user)?.stamp as string
}
