import { andThen } from '../../../feature/index.ts'
import { createSealer, type Feature } from '../../../model.ts'
import { RememberCookie } from './cookie.ts'
import { checkOptions, DAY_MS, LONGEST_AGE_MS, type RememberMeOptions } from './options.ts'
import { persistentTokens } from './persistent.ts'
import { RevokedTokens } from './revoked-tokens.ts'
import { RememberMeService } from './service.ts'
import { signedTokens } from './signed.ts'

/**
 * Logs a returning user in from a long-lived cookie, at the level `'remembered'`.
 *
 * Logout leaves the cookie `fetchward.remember.logout`, which voids a token that a late answer brings. Under
 * `storedSessions`, requests that log in by one token share one session.
 *
 * @example
 * use: [formLogin(), rememberMe({ maxAgeMs: 30 * 86_400_000 })]
 */
export function rememberMe(options: RememberMeOptions = {}): Feature {
  checkOptions(options)
  const { parameter = 'remember-me', maxAgeMs = 14 * DAY_MS, graceMs = 30_000, springCookies: spring } = options
  const cookie = new RememberCookie(options, maxAgeMs)
  // Spring's cookies were issued with a validity that is not known here.
  const keepMs = (spring?.key ? LONGEST_AGE_MS : maxAgeMs) + DAY_MS

  return {
    name: 'remember-me',
    setup(chain) {
      const { now } = chain
      const accounts = chain.accounts(options.users)
      chain.requireUsers()
      chain.claimCookie(cookie.name, { chosen: !!options.cookie?.name })
      const isPersistent = options.tokens === 'persistent'
      const tokens = isPersistent
        ? persistentTokens({ store: chain.store(), cookieName: cookie.name, maxAgeMs, graceMs, spring, now })
        : signedTokens(createSealer(chain.secrets(), `remember-me ${cookie.name}`), maxAgeMs, now)
      const revoked = chain.hasStore ? new RevokedTokens(chain.store(), cookie.name, keepMs, now) : undefined
      const service = new RememberMeService({ ...options, cookie, accounts, tokens, revoked })

      return {
        provides: { rememberMeParameter: options.always ? undefined : parameter },
        filters: [
          { name: 'remember-me', at: 'remember-me', passive: true, handle: (exchange) => service.autoLogin(exchange) },
        ],
        aroundAuthenticate(exchange, credentials, proceed) {
          const checked = andThen(isPersistent ? service.endStolenTrust(exchange, credentials) : undefined, proceed)
          const isPassword = credentials.type === 'password' || credentials.after === 'password'
          return options.always && isPassword
            ? andThen(checked, (user) => service.notePassword(exchange, user))
            : checked
        },
        onLogin: (exchange, authentication) => service.beforeLogin(exchange, authentication),
        afterLogin: (exchange, login) => service.afterLogin(exchange, login),
        async onLoginFailure(exchange, { type }) {
          if (type === 'password') await service.revokeSentTokens(exchange)
        },
        onLogout: (exchange) => service.logOut(exchange),
        async onRevoke(username, session) {
          // Revokes by session id too, because that session's login may be about to issue a token.
          await revoked?.add(username, session?.id)
          if (session?.rememberedFrom) await revoked?.add(username, session.rememberedFrom)
          if (session?.device) await service.revokeToken(username, session.device)
        },
      }
    },
  }
}
