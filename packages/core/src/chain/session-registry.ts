import { allResults, inTime } from '../support/awaitable.ts'
import { ConfigurationError } from '../support/errors.ts'
import type { Chain } from './chain.ts'
import type { SecurityEvents } from './events.ts'
import { areRelated, type SessionInfo, type SessionRegistry } from './session.ts'

/** The stored sessions of every chain, as one registry. */
export function allSessions(
  chains: readonly Chain[],
  timeoutMs: number,
  report: (revoked: SecurityEvents['revoked']) => void,
): SessionRegistry {
  const stored = chains.flatMap((chain) => chain.provided.sessions ?? [])
  const hasRefreshTokens = chains.some((chain) => chain.provided.hasRefreshTokens)

  function registries(username: string, mayBeNone = false): SessionRegistry[] {
    // An empty result would hide the mistake, by looking like a user without sessions.
    if (typeof username !== 'string' || username === '')
      throw new ConfigurationError('security.sessions', 'needs a user name')
    if (stored.length > 0 || mayBeNone) return stored
    throw new ConfigurationError('sessions', 'cannot be listed or revoked in cookies; use storedSessions() and a store')
  }

  async function announce(username: string, session?: SessionInfo): Promise<void> {
    for (const feature of chains.flatMap((chain) => chain.features))
      await inTime(timeoutMs, feature.onRevoke?.(username, session))
  }

  async function list(username: string): Promise<SessionInfo[]> {
    const lists = await Promise.all(registries(username).map((registry) => registry.list(username)))
    const byId = new Map(lists.flat().map((session) => [session.id, session]))
    return [...byId.values()].sort((left, right) => right.lastSeenAt - left.lastSeenAt)
  }

  async function end(username: string, id: string): Promise<boolean> {
    let found = false
    for (const registry of stored) found = (await registry.revoke(username, id)) || found
    return found
  }

  /** Sessions are stored under the name as the user's record spells it, which may differ from the caller's. */
  async function spelt(username: string): Promise<string> {
    registries(username, hasRefreshTokens)
    const services = new Set(chains.flatMap((chain) => chain.accounts.own))
    const records = await inTime(
      timeoutMs,
      allResults([...services], (users) => users.findByUsername(username)),
    )
    const names = records.flatMap((record) => record?.username ?? [])
    return names.includes(username) ? username : (names[0] ?? username)
  }

  return {
    list: async (username) => list(await spelt(username)),
    async revoke(given, id) {
      const find = async (name: string) => (await list(name)).find((candidate) => candidate.id === id)
      // A federated user has no record here, and the session must end even if the user service is down.
      const asGiven = await find(given)
      const username = asGiven ? given : await spelt(given)
      const session = asGiven ?? (await find(username))
      if (!session) return false
      await announce(username, session)
      // The session's remember-me token is now revoked, but may have created more sessions just before. They end first,
      // so that the call can be repeated after a fault.
      const related = (await list(username)).filter((other) => other.id !== id && areRelated(session, other))
      const ended: SessionInfo[] = []
      for (const each of [...related, session]) if (await end(username, each.id)) ended.unshift(each)
      for (const each of ended) report({ username, kind: 'session', id: each.id })
      return ended.length > 0
    },
    async revokeAll(given) {
      const own = await spelt(given)
      for (const username of new Set([given, own])) {
        await announce(username)
        for (const registry of stored) await registry.revokeAll(username)
      }
      // The refresh tokens have ended, but the caller must learn that sessions in cookies have not.
      registries(given, !chains.some((chain) => chain.filters.some(({ at }) => at === 'context')))
      report({ username: own, kind: 'session' })
    },
  }
}
