import {
  accountOf,
  freezeAuthentication,
  isConfined,
  ownerOf,
  pathOf,
  SESSION_KEYS,
  SessionLimitError,
  UNKNOWN_FORMAT,
} from '../../../feature/index.ts'
import type { Answer, Awaitable, Exchange } from '../../../model.ts'
import {
  type Accounts,
  AuthenticationError,
  type Credentials,
  clientKind,
  type FailureReason,
  type Session,
  type UserAuthentication,
} from '../../../model.ts'
import type { RememberCookie } from './cookie.ts'
import type { RememberMeOptions } from './options.ts'
import type { RevokedTokens } from './revoked-tokens.ts'
import { readSpringSigned } from './spring.ts'
import type { Claim, Tokens } from './tokens.ts'

interface Parts extends Pick<RememberMeOptions, 'always' | 'users' | 'springCookies' | 'successHandler'> {
  readonly cookie: RememberCookie
  readonly accounts: Accounts
  readonly tokens: Tokens
  /** Only where there is a store. */
  readonly revoked: RevokedTokens | undefined
}

/** What `secondFactors` provides. It is not imported, to keep it out of bundles that have none. */
interface WithFactors {
  readonly secondFactors?: { revoke(username: string): Promise<void> }
}

const MECHANISM = 'remember-me'
const MAX_COOKIE_LENGTH = 4096

/** Issues, accepts and revokes remember-me tokens, signed or persistent. */
export class RememberMeService {
  /** The user whose password each request has verified, until its login completes. */
  readonly #passwordUsers = new WeakMap<Exchange, string>()
  /** The token by which each request is logging in. */
  readonly #autoLogins = new WeakMap<Exchange, { claim: Claim; username: string; receipt: string | undefined }>()

  constructor(private readonly parts: Parts) {}

  notePassword(exchange: Exchange, user: UserAuthentication): UserAuthentication {
    this.#passwordUsers.set(exchange, user.name)
    return user
  }

  autoLogin(exchange: Exchange): Awaitable<Answer | undefined | void> {
    const { session } = exchange
    if (exchange.authentication.level !== 'anonymous') return this.#confirmRenewal(session)
    // In a superseded session, a login would undo the newer one, by overwriting its cookies or taking its session slot.
    return this.parts.cookie.values(exchange).length > 0 && !session?.isSuperseded ? this.#logIn(exchange) : undefined
  }

  /** Looks for theft before a login is checked, if the trust that a theft ends could spare that login its second factor. */
  endStolenTrust(exchange: Exchange, { type }: Credentials): Promise<void> | undefined {
    const hasFactors = (exchange.provided as WithFactors).secondFactors
    if (!hasFactors || type === MECHANISM || this.parts.cookie.values(exchange).length === 0) return undefined
    return this.#claims(exchange).then(async (claims) => {
      for (const claim of claims) if (claim.stolen) await this.#handleTheft(exchange, claim)
    })
  }

  /** Checks for theft at a full login too, because the owner of a stolen cookie may go straight to the login page. */
  beforeLogin(exchange: Exchange, { level, name }: UserAuthentication): Awaitable<void> {
    const autoLogin = this.#autoLogins.get(exchange)
    if (autoLogin && level === 'remembered' && name === autoLogin.username) {
      linkSession(exchange, autoLogin.claim)
      return exchange.session?.set(SESSION_KEYS.receipt, autoLogin.receipt)
    }
    if (level !== 'full' || this.parts.cookie.values(exchange).length === 0) return undefined
    const { session } = exchange
    return this.#claims(exchange).then(async (claims) => {
      for (const claim of claims) {
        if (claim.stolen) await this.#handleTheft(exchange, claim)
        else session?.noteDevice?.(claim.id)
      }
    })
  }

  afterLogin(exchange: Exchange, login: { session: boolean; remember: boolean }): Awaitable<void> {
    const user = exchange.authentication as UserAuthentication
    const autoLogin = user.level === 'remembered' && this.#autoLogins.get(exchange)?.claim
    if (autoLogin) return login.session && exchange.provided.sessions ? this.#recheck(user.name, autoLogin) : undefined
    const byPassword = this.#passwordUsers.get(exchange) === user.name && this.#passwordUsers.delete(exchange)
    // `always` covers only password logins. After a federated login, the cookie would outlive the provider's session,
    // and could name a local user of the same name.
    const isWanted = login.remember || (this.parts.always && login.session && byPassword)
    if (isWanted && user.level === 'full' && !user.original && !isConfined(user)) return this.#issue(exchange, user)
    if (!login.session || this.parts.cookie.values(exchange).length === 0) return undefined
    return this.#keepIfOwn(exchange, user)
  }

  /**
   * Clears the cookie and revokes the tokens in it. Returns those tokens. The session stays linked to its token, because
   * a revocation that is under way finds it by that link.
   */
  async revokeSentTokens(exchange: Exchange): Promise<readonly Claim[]> {
    // The cookie is cleared first, so that the browser is logged out even if the store fails.
    this.parts.cookie.clearIfSent(exchange)
    const revoked: Claim[] = []
    for (const claim of await this.#claims(exchange)) {
      // A forged cookie must not be able to fill a user's list of revoked tokens.
      const username = claim.unverified ? (await this.#userOf(claim))?.name : claim.username
      if (claim.stolen) await this.#handleTheft(exchange, claim)
      else if (username) {
        await this.revokeToken(username, claim.id)
        revoked.push({ ...claim, username })
      }
    }
    return revoked
  }

  async logOut(exchange: Exchange): Promise<void> {
    const { sessions } = exchange.provided
    this.parts.cookie.logOut(exchange)
    linkSession(exchange, undefined)
    const revoked = await this.revokeSentTokens(exchange)
    // The limit has ended the session that it meant to. Any other of this browser's is a newer login.
    if (exchange.session?.isDisplaced) return
    // A parallel request may have used the token to open another session, which must end too.
    for (const { username, id } of revoked) {
      const related = (await sessions?.list(username))?.filter(({ device }) => device === id) ?? []
      for (const session of related) await sessions?.revoke(username, session.id)
    }
  }

  async revokeToken(username: string, id: string): Promise<void> {
    const { tokens, revoked, springCookies } = this.parts
    await tokens.remove?.(id)
    if (!tokens.remove || springCookies?.key) await revoked?.add(username, id)
  }

  async #logIn(exchange: Exchange): Promise<Answer | undefined | void> {
    const { cookie, revoked } = this.parts
    let refused: Claim | undefined
    for (const value of cookie.values(exchange)) {
      const claim = await this.#read(exchange, value)
      // The cookie is kept, because the release that wrote it may still accept it.
      if (claim === UNKNOWN_FORMAT) return undefined
      const user = claim && !cookie.logouts.isLaterThan(exchange, claim.afterLogout) && (await this.#userOf(claim))
      if (claim && user && !(await revoked?.covers(user.name, claim))) {
        return claim.stolen ? this.#handleTheft(exchange, claim) : this.#accept(exchange, value, claim, user)
      }
      refused ??= claim
    }
    this.#reject(exchange, refused, 'bad-credentials')
  }

  async #accept(exchange: Exchange, value: string, claim: Claim, user: UserAuthentication) {
    const renewal = await claim.renew?.(accountOf(user)?.fingerprint as string)
    if (renewal?.receipt) this.parts.cookie.write(exchange, renewal.cookie, true)
    this.#autoLogins.set(exchange, { claim, username: user.name, receipt: renewal?.receipt })
    try {
      const remembered = freezeAuthentication(user, { level: 'remembered' })
      const authentication = await exchange.authenticate(
        { type: MECHANISM, username: user.name },
        MECHANISM,
        () => remembered,
      )
      await exchange.login(authentication, { idempotencyKey: renewal?.cookie ?? value, automatic: true })
    } catch (error) {
      this.#autoLogins.delete(exchange)
      linkSession(exchange, undefined)
      exchange.session?.set(SESSION_KEYS.receipt, undefined)
      if (!(error instanceof AuthenticationError)) throw error
      // The login is refused for now, as by a session limit. The cookie stays valid for another time.
      return error instanceof SessionLimitError ? toErrorPage(exchange, error) : undefined
    }
    // A further factor is owed. If this request brings it, `beforeLogin` takes the claim up again.
    if (exchange.authentication.level === 'anonymous') return undefined
    this.#autoLogins.delete(exchange)
    return this.parts.successHandler?.(exchange)
  }

  /**
   * Closes a race with revocation, which ends the token first and its sessions second. A login registers its session
   * first and checks the token second, so one of the two always sees the other.
   */
  async #recheck(username: string, claim: Claim): Promise<void> {
    const { tokens, revoked } = this.parts
    const [isStored, isRevoked] = await Promise.all([
      claim.renew && tokens.has?.(claim.id),
      revoked?.covers(username, claim),
    ])
    if (isStored === false || isRevoked) throw new AuthenticationError('session-ended')
  }

  #confirmRenewal(session: Session | undefined): Awaitable<void> {
    const receipt = this.parts.tokens.confirm && session?.get(SESSION_KEYS.receipt)
    if (typeof receipt !== 'string') return undefined
    return this.parts.tokens.confirm?.(receipt).then(() => session?.set(SESSION_KEYS.receipt, undefined))
  }

  async #keepIfOwn(exchange: Exchange, user: UserAuthentication): Promise<void> {
    const own = (await this.#claims(exchange)).find(({ username }) => username === ownerOf(user).name)
    if (own) linkSession(exchange, own)
    // Another user's cookie would log that user in when this session is over.
    else await this.revokeSentTokens(exchange)
  }

  /** The owner cannot be told from the thief, so both must log in with the password again. */
  async #handleTheft(exchange: Exchange, claim: Claim): Promise<void> {
    const { tokens, revoked } = this.parts
    if (await revoked?.covers(claim.username, claim)) return
    this.#reject(exchange, claim, 'cookie-theft')
    // The cookie of a trusted browser lay beside this one. It goes first: once the token is revoked, nothing retries.
    await (exchange.provided as WithFactors).secondFactors?.revoke(claim.username)
    await revoked?.add(claim.username)
    await exchange.provided.sessions?.revokeAll(claim.username)
    exchange.emit('revoked', { username: claim.username, kind: 'session' })
    await tokens.remove?.(claim.id)
  }

  #reject(exchange: Exchange, claim: Claim | undefined, reason: FailureReason): void {
    this.parts.cookie.clearIfSent(exchange)
    exchange.reportFailure({ username: claim?.username, mechanism: MECHANISM, reason })
  }

  async #issue(exchange: Exchange, user: UserAuthentication): Promise<void> {
    const { users, accounts, tokens, revoked, cookie } = this.parts
    await this.revokeSentTokens(exchange)
    // Without `users`, the name is not looked up: a user of that name in the chain's users may be somebody else.
    const recorded = users ? await accounts.find(user.name) : user
    const account = recorded && accountOf(recorded)
    // The token would restore all of the record's authorities, even if this login was given fewer.
    const hasFewer = recorded?.authorities.some((authority) => !user.authorities.includes(authority))
    if (!recorded || !account || accountOf(user)?.isAmended || hasFewer) return
    const token = await tokens.issue({
      username: recorded.name,
      stamp: account.fingerprint,
      foundBy: account.foundBy,
      generation: await revoked?.generationOf(recorded.name),
      afterLogout: cookie.logouts.forLogin(exchange),
      session: exchange.provided.sessions && exchange.session?.id,
    })
    cookie.write(exchange, token.cookie)
    linkSession(exchange, token)
  }

  #userOf({ username, stamp, foundBy, fits = () => true }: Claim): Promise<UserAuthentication | undefined> {
    return this.parts.accounts.find(username, (user) => !user.passwordExpired && fits(user), {
      fingerprint: stamp,
      foundBy,
    })
  }

  async #claims(exchange: Exchange): Promise<Claim[]> {
    const claims = await Promise.all(this.parts.cookie.values(exchange).map((value) => this.#read(exchange, value)))
    return claims.filter((claim) => typeof claim === 'object')
  }

  async #read(exchange: Exchange, value: string): ReturnType<Tokens['read']> {
    const { tokens, springCookies } = this.parts
    if (!value || value.length > MAX_COOKIE_LENGTH) return undefined
    return (await tokens.read(value)) ?? (springCookies && readSpringSigned(value, springCookies, exchange.now()))
  }
}

/** Links the session to the browser's token, so that revoking either ends the other. */
function linkSession({ session }: Exchange, token: Pick<Claim, 'id' | 'session'> | undefined): void {
  session?.set(SESSION_KEYS.device, token?.id)
  session?.set(SESSION_KEYS.rememberedFrom, token?.session)
}

function toErrorPage(exchange: Exchange, { failureUrl }: SessionLimitError): Answer | undefined {
  const { headers, path } = exchange.request
  // The cookie is sent to the error page too and refused again, so a redirect from there would loop.
  return failureUrl && pathOf(failureUrl) !== path && clientKind(headers) === 'navigation'
    ? exchange.redirect(failureUrl)
    : undefined
}
