import type { Principal } from '../authentication/authentication.ts'
import { UnfinishedLoginError } from '../chain/answers.ts'
import type { ExchangeState } from '../chain/chain.ts'
import { RequestContext } from '../chain/context.ts'
import type { Exchange } from '../chain/exchange.ts'
import type { SecurityContext } from '../chain/security-context.ts'
import type { SessionRegistry } from '../chain/session.ts'
import { allSessions } from '../chain/session-registry.ts'

/** The exchange behind a context, for a feature's function that the application calls. */
export function exchangeOf(context: SecurityContext<Principal>): Exchange {
  return RequestContext.exchangeOf(context)
}

/**
 * As `security.sessions`, for the chains that have this chain's users. It needs stored sessions. The session whose id is
 * `except` is neither listed nor ended, even if it shares a remember-me token with one that is.
 */
export function sessionsOf(exchange: Exchange, { except }: { except?: string | undefined } = {}): SessionRegistry {
  const { chain, engine } = exchange as ExchangeState
  const chains = chain.siblings.map((sibling) => {
    const { sessions } = sibling.provided
    return sessions && except ? { ...sibling, provided: { sessions: without(except, sessions) } } : sibling
  })
  return allSessions(chains, engine.timeoutMs, (details) => exchange.emit('revoked', details))
}

function without(except: string, sessions: SessionRegistry): SessionRegistry {
  const list = async (username: string) => (await sessions.list(username)).filter(({ id }) => id !== except)
  return {
    list,
    revoke: (username, id) => sessions.revoke(username, id),
    async revokeAll(username) {
      for (const { id } of await list(username)) await sessions.revoke(username, id)
    },
  }
}

/** Ends a user's logins on the chains that have this chain's users, as far as they are stored. Runs every `onRevoke`. */
export async function revokeLogins(exchange: Exchange, username: string): Promise<void> {
  const { siblings } = (exchange as ExchangeState).chain
  for (const feature of siblings.flatMap(({ features }) => features)) await feature.onRevoke?.(username)
  for (const { provided } of siblings) await provided.sessions?.revokeAll(username)
  exchange.emit('revoked', { username, kind: 'session' })
}

/**
 * Runs a login, and then `confirm` if it is left waiting for a further factor, where no `afterLogin` runs. If `confirm`
 * throws, the browser gets no cookie to finish it with.
 */
export async function confirmIfUnfinished(
  exchange: Exchange,
  logIn: () => Promise<void>,
  confirm: () => Promise<void>,
): Promise<void> {
  const restoreHeaders = (exchange as ExchangeState).pending.checkpoint()
  try {
    await logIn()
  } catch (error) {
    if (!(error instanceof UnfinishedLoginError)) throw error
    await confirm().catch((refusal) => {
      restoreHeaders()
      throw refusal
    })
    throw error
  }
}
