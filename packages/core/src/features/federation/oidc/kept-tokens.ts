import { exchangeOf, randomId, readVersioned, unavailableRefusal } from '../../../feature/index.ts'
import type { Awaitable, ChainSetup, Exchange, Principal, Provided, SecurityContext } from '../../../model.ts'
import { ConfigurationError, createSealer, type Sealer, type SecurityError } from '../../../model.ts'
import { LoginValue } from '../login-value.ts'
import { isOutage } from '../outage.ts'
import type { Grant } from './code-flow.ts'
import { type Refreshed, type Refresher, SharedRefresh, type TokenSet, tokenSet } from './refresh.ts'

/** What `oidcLogin` provides, for `providerAccessToken` alone. */
export interface ProvidedTokens extends Provided {
  readonly keptTokens?: KeptTokens | undefined
}

/**
 * The access token that the user's provider issued, refreshed if it is about to expire. It needs `keepTokens`.
 *
 * Gives `undefined` if the user logged in another way, has switched to another user, or must log in at the provider
 * again. If the token has expired and the provider is down, it rejects with the code `provider-unavailable`, for which
 * the chain answers 503.
 *
 * @example
 * const token = await providerAccessToken(c.var.security)
 */
export async function providerAccessToken(context: SecurityContext<Principal>): Promise<string | undefined> {
  const exchange = exchangeOf(context)
  const { keptTokens } = exchange.provided as ProvidedTokens
  if (keptTokens) return keptTokens.accessToken(exchange)
  throw new ConfigurationError('providerAccessToken', "needs a provider with keepTokens on this request's chain")
}

/** Keeps each login's tokens in its session, sealed, so that they end with it. */
export class KeptTokens {
  readonly value = new LoginValue('fetchward.oidcTokens')
  readonly #sealer: Sealer
  readonly #refresh: SharedRefresh

  constructor(
    private readonly chain: ChainSetup,
    /** Finds a provider that keeps tokens, by the URL that starts its login. */
    private readonly providerAt: (url: string) => Awaitable<Refresher | undefined>,
  ) {
    this.#sealer = createSealer(chain.secrets(), 'oidc tokens')
    this.#refresh = new SharedRefresh(chain)
  }

  /** Gives the grant's tokens, or none, to the login that follows in this request. */
  async expect(exchange: Exchange, provider: string, grant: Grant | undefined): Promise<void> {
    const tokens = grant && tokenSet({ provider, id: randomId(32), serial: 0 }, grant, this.chain.now())
    this.value.expect(exchange, tokens && (await this.#sealer.seal(JSON.stringify(tokens))))
  }

  async accessToken(exchange: Exchange): Promise<string | undefined> {
    const user = exchange.session?.authentication
    const sealed = user === exchange.authentication && !user.original && this.value.get(exchange)
    const opened = sealed ? await this.#sealer.open(sealed) : undefined
    const kept = opened && readVersioned<TokenSet>(1, opened.text)
    if (typeof kept !== 'object') return undefined

    const { tokens, error } = await this.#refreshedIfDue(exchange, kept)
    // The emitter wraps any other error in a SecurityError.
    if (error) exchange.emit('error', { source: 'oidc', error: error as SecurityError })
    // The handler may have logged out or in during the refresh.
    if ((tokens !== kept || opened?.stale) && this.value.get(exchange) === sealed) {
      this.value.set(exchange, await this.#sealer.seal(JSON.stringify(tokens)))
      await exchange.session?.save()
    }
    if (!this.#hasPassed(tokens.expiresAt)) return tokens.accessToken
    if (isOutage(error)) throw unavailableRefusal(exchange, error.code, 'The identity provider is unavailable')
    if (error) throw error
    return undefined
  }

  async #refreshedIfDue(exchange: Exchange, kept: TokenSet): Promise<Refreshed> {
    const provider = kept.refreshToken && this.#hasPassed(kept.refreshAt) && (await this.providerAt(kept.provider))
    if (!provider) return { tokens: kept }
    const refreshing = this.#refresh.after(kept, provider)
    // If a Worker stopped when its client left, a refresh token that works once would be lost.
    exchange.request.connection.waitUntil?.(refreshing)
    return refreshing
  }

  #hasPassed(time: number | undefined): boolean {
    return time !== undefined && this.chain.now() >= time
  }
}
