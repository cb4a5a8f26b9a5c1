import { isRuleSource } from '../authorization/rule-source.ts'
import { type ChannelRule, compileRuleMatch, type Rule } from '../authorization/rules.ts'
import type { Chain, ChannelEntry } from '../chain/chain.ts'
import { ConfigurationError } from '../support/errors.ts'
import { at, toList } from '../support/options.ts'
import type { ChainConfig, SecurityConfig } from './options.ts'

/** A chain's rules that have a channel, in order. */
export function compileChannels(
  own: ChainConfig,
  features: Chain['features'],
  { publicOrigin }: SecurityConfig,
  chainLocation: string,
): ChannelEntry[] {
  const scheme = publicOrigin?.split(':')[0]?.toLowerCase()

  function entriesFor(rule: Rule | ChannelRule, location: string): ChannelEntry[] {
    if (rule.channel === undefined) return []
    const { channel, method = [] } = rule
    const { matcher, pattern } = compileRuleMatch(rule, location)
    if (scheme && channel !== 'any' && channel !== scheme) {
      throw new ConfigurationError(
        `${location}.channel`,
        `is '${channel}', and publicOrigin says that every request is ${scheme}; remove one, or use trustedProxies`,
      )
    }
    const methods = toList(method).map((name) => name.toUpperCase())
    return [{ matcher, match: pattern.description, methods, channel, location }]
  }

  return [
    ...features.flatMap(({ name, rules = [] }) => rules.flatMap((rule) => entriesFor(rule, name))),
    ...toList(own.rules ?? []).flatMap((rule, index) =>
      isRuleSource(rule) ? [] : entriesFor(rule, at(chainLocation, `rules[${index}]`)),
    ),
  ]
}
