import { anonymousAuthentication } from '../authentication/authentication.ts'
import { passwordProvider } from '../authentication/password-provider.ts'
import { type AuthenticationProvider, providerManager } from '../authentication/provider.ts'
import { affirmative } from '../authorization/decision-managers.ts'
import { Policy } from '../authorization/policy.ts'
import { roleHierarchy } from '../authorization/role-hierarchy.ts'
import { compileRule, isChannelRule } from '../authorization/rules.ts'
import { authorizationFilter } from '../chain/authorization-filter.ts'
import type { Chain, Claim } from '../chain/chain.ts'
import type { Feature, Provided } from '../chain/feature.ts'
import { orderFilters, rankOf } from '../chain/filter.ts'
import { channelFilter } from '../features/channels.ts'
import { compileMatch } from '../matching/compile.ts'
import { Matcher, NO_VARIABLES } from '../matching/matcher.ts'
import { ConfigurationError } from '../support/errors.ts'
import { at, toList } from '../support/options.ts'
import { compileChannels } from './channels.ts'
import { expandFeatures } from './features.ts'
import { type ChainConfig, HOW_TO_MAKE_A_SECRET, type SecurityConfig, type SharedOptions } from './options.ts'

type Features = Chain['features']

export function buildChain(own: ChainConfig, config: SecurityConfig, location: string): Chain {
  const shared = <Name extends keyof SharedOptions>(name: Name) => own[name] ?? config[name]
  const secured = own.security !== 'none'
  const ownProviders = secured ? (providersOf(own) ?? providersOf(config) ?? []) : []
  const claims: Claim[] = []
  const features = secured ? setUpFeatures(own, config, location, ownProviders.length > 0, claims) : []
  const providers = [...ownProviders, ...features.flatMap((feature) => feature.providers ?? [])]

  const manager = shared('decisionManager') ?? affirmative()
  const hierarchy = shared('roleHierarchy')
  const rules = [
    // A feature's pages stay open whichever voters the chain has.
    ...features.flatMap(({ name, rules = [] }) => rules.map((rule) => compileRule(rule, name, affirmative()))),
    ...(own.rules ?? []).flatMap((rule, index) =>
      isChannelRule(rule) ? [] : compileRule(rule, at(location, `rules[${index}]`), manager),
    ),
  ]
  const channels = compileChannels(own, features, config, location)
  const filters = orderFilters([
    ...(channels.length > 0 ? [{ filter: channelFilter(channels, shared('portMappings')), source: 'channel' }] : []),
    ...(secured ? [{ filter: authorizationFilter, source: 'authorization' }] : []),
    ...features.flatMap(({ name, filters = [] }) => filters.map((filter) => ({ filter, source: name }))),
    ...(own.filters ?? []).map((filter, index) => ({ filter, source: at(location, `filters[${index}]`) })),
  ])

  return {
    matcher:
      own.match === undefined ? new Matcher('/**', () => NO_VARIABLES) : compileMatch(own.match, at(location, 'match')),
    secured,
    features,
    provided: providedBy(features),
    claims,
    filters,
    providers,
    authenticate: providerManager(providers).authenticate,
    policy: new Policy(rules, manager, typeof hierarchy === 'string' ? roleHierarchy(hierarchy) : hierarchy),
    channels,
    anonymous: anonymousAuthentication(shared('anonymous')?.name, shared('anonymous')?.authorities),
    entryPoints: [shared('entryPoint'), ...features.map((feature) => feature.entryPoint)].filter(
      (given) => given !== undefined,
    ),
    accessDeniedHandler: shared('accessDeniedHandler'),
  }
}

function providedBy(features: Features): Provided {
  const given = features.flatMap((feature) => Object.entries(feature.provides ?? {}))
  return Object.fromEntries(given.filter(([, value]) => value !== undefined).reverse())
}

function broughtBy(feature: Feature, { use }: ChainConfig): string {
  const bringer = use?.find(({ brings }) => brings?.includes(feature))
  return bringer ? `, which '${bringer.name}' brings,` : ''
}

function providersOf({ users, providers }: SharedOptions): readonly AuthenticationProvider[] | undefined {
  return users ? [passwordProvider({ users })] : providers
}

/** Sets the features up, and sorts them by where their filters stand, so that the order of `use` does not matter. */
function setUpFeatures(
  own: ChainConfig,
  { secret }: SecurityConfig,
  location: string,
  hasProviders: boolean,
  claims: Claim[],
): Features {
  let needsProviders: string | undefined
  const features = expandFeatures(own, location).map((feature) => ({
    ...feature.setup({
      secrets() {
        if (secret !== undefined) return toList(secret) as readonly string[]
        throw new ConfigurationError(
          'secret',
          `is missing, and the feature '${feature.name}'${broughtBy(feature, own)} needs one of 32 or more characters; ${HOW_TO_MAKE_A_SECRET}`,
        )
      },
      requireProviders() {
        needsProviders ??= feature.name
      },
      requireEndpoint: (method, path) => void claims.push({ feature: feature.name, endpoint: { method, path } }),
      claimCookie: (cookie) => void claims.push({ feature: feature.name, cookie }),
    }),
    name: feature.name,
  }))
  if (needsProviders && !hasProviders && !features.some((feature) => feature.providers?.length)) {
    throw new ConfigurationError(
      at(location, 'users'),
      `is missing, and '${needsProviders}' needs it; give users or providers`,
    )
  }
  const rank = ({ filters }: Features[number]) => rankOf(filters?.[0] ?? { at: 'last' })
  return features.sort((left, right) => rank(left) - rank(right))
}
