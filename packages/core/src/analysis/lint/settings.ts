import type { Chain } from '../../chain/chain.ts'
import type { ChainParts } from '../../config/options.ts'
import { at, toList } from '../../support/options.ts'
import { inputOf, tallyingOf } from '../model/origins.ts'
import type { Snapshot } from '../model/snapshot.ts'
import type { Finding } from './finding.ts'

export type Parts = Pick<ChainParts, 'use' | 'unmatched'>

/** A setting, and what is weak about it; or something falsy, if nothing is. */
type Weakness = readonly [option: string, problem: string | false | undefined]

export function partsOf({ config }: Snapshot, chain: number): Parts {
  return config.chains?.[chain] ?? config
}

/** The options of a built-in feature that the chain names in `use`. */
export function optionsOf<Maker extends 'formLogin' | 'logout' | 'sessions' | 'csrf'>(
  maker: Maker,
  { use = [] }: Parts,
) {
  return use.map((feature) => inputOf(maker, feature)).find((options) => options !== undefined)
}

/** Finds settings that give up a protection. */
export function weakSettings(snapshot: Snapshot): Finding[] {
  const { engine, config } = snapshot
  const proxies = Array.isArray(config.trustedProxies) ? config.trustedProxies : []
  const records = new Set(
    engine.chains.entries.flatMap(({ accounts }) => accounts.own.flatMap((users) => users.records ?? [])),
  )
  const weak = [...records].filter(({ password }) =>
    /^\{(?:noop|MD[45]|SHA-1|SHA-256|sha256|ldap)\}/.test(password ?? ''),
  )
  const { allowed } = engine.site
  const weaknesses: Weakness[] = [
    [
      'firewall.allow',
      allowed.length > 0 && `Paths with ${allowed.join(', ')} get through, though routers read them in different ways`,
    ],
    [
      'trustedProxies',
      proxies.some((range) => /\/0+$/.test(range)) && 'Every client is a trusted proxy, and can claim any address',
    ],
    [
      'users',
      weak.length > 0 && `Passwords are kept as plain text or under a fast hash, for ${weak.length} of the users`,
    ],
    ...engine.chains.entries.flatMap((chain, index) =>
      weaknessesOf(chain, partsOf(snapshot, index)).map(
        ([option, problem]): Weakness => [at(config.chains ? `chains[${index}]` : '', option), problem],
      ),
    ),
  ]
  return weaknesses.flatMap(([location, message]): Finding[] =>
    message ? [{ code: 'weak-setting', severity: 'warning', location, message }] : [],
  )
}

function weaknessesOf({ secured, features, filters, policy }: Chain, parts: Parts): Weakness[] {
  if (!secured) return []
  const has = (name: string) => features.some((feature) => feature.name === name)
  const runs = (...names: string[]) => filters.some((filter) => names.includes(filter.name))
  const sessions = optionsOf('sessions', parts)
  const tokens = has('csrf-tokens')
  // Browsers send these by themselves, whichever site makes the request.
  const ambientLogins = runs('sessions', 'remember-me', 'basic')
  const exemptsAll = toList(optionsOf('csrf', parts)?.exempt).some((match) => match === '/**' || match === '**')
  const logoutByGet = toList(optionsOf('logout', parts)?.method ?? []).some((method) => /^get$/i.test(method))
  const forgeable = "Other sites can make requests in your users' names"
  return [
    ['without', !has('csrf') && !tokens && ambientLogins && `${forgeable}: 'csrf' is left out`],
    ['csrf.exempt', exemptsAll && !tokens && ambientLogins && `${forgeable}: every path is exempt`],
    ['without', !has('headers') && "No security headers are sent: 'headers' is left out"],
    [
      'without',
      !has('throttle') &&
        runs('form-login', 'basic') &&
        "Passwords can be guessed without limit: 'throttle' is left out",
    ],
    ['unmatched', parts.unmatched === 'permit' && 'A page for which you forget to write a rule is open to everyone'],
    ['logout.method', logoutByGet && 'With GET, any other site can log your users out'],
    [
      'sessions.fixation',
      sessions?.fixation === 'none' && 'A session id that was planted before login stays valid after it',
    ],
    ['sessions.cookie.secure', sessions?.cookie?.secure === false && 'The session cookie is sent over plain HTTP too'],
    [
      'decisionManager',
      tallyingOf(policy.manager)?.allowIfAllAbstain &&
        'With allowIfAllAbstain, a rule on which no voter has an opinion lets everyone in',
    ],
  ]
}
