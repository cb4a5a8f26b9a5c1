import type { Authentication } from '../authentication/authentication.ts'
import { type Hit, MatchIndex } from '../matching/match-index.ts'
import { NO_VARIABLES, type Variables } from '../matching/matcher.ts'
import type { Reading } from '../request/path.ts'
import type { ParsedRequest } from '../request/security-request.ts'
import { type Awaitable, andThen, firstResult, isPending } from '../support/awaitable.ts'
import type { AccessRequest, MembershipLookup, PermissionEvaluator } from './access-request.ts'
import type { Attribute } from './conditions.ts'
import type { CastVote, DecisionManager, Tally } from './decision-managers.ts'
import type { RoleHierarchy } from './role-hierarchy.ts'
import type { CompiledRule, LocatedRule } from './rules.ts'
import { TallyCache } from './tally-cache.ts'

/** The decision of the rules on one request from one user. */
export interface Decision {
  readonly granted: boolean
  /**
   * What decided: the votes on a rule, that no rule or no chain matched, a chain with `security: 'none'`,
   * or the firewall.
   */
  readonly reason: 'votes' | 'no-rule' | 'no-chain' | 'unsecured' | 'firewall'
  /** The rule that matched. If variants of the path match different rules, the one that denied. */
  readonly rule: LocatedRule | undefined
  readonly variables: Variables
  readonly votes: readonly CastVote[]
}

export function decisionWithoutVotes(reason: Exclude<Decision['reason'], 'votes'>): Decision {
  return { granted: reason === 'unsecured', reason, rule: undefined, variables: NO_VARIABLES, votes: [] }
}

/** One chain's rules, and the way they are voted on. */
export class Policy {
  /** The rules in force. */
  index: MatchIndex<CompiledRule>

  constructor(
    rules: readonly CompiledRule[],
    readonly manager: DecisionManager,
    readonly hierarchy: RoleHierarchy | undefined,
    readonly permissionEvaluator?: PermissionEvaluator,
    readonly memberships?: MembershipLookup,
  ) {
    this.index = new MatchIndex(rules)
  }

  /** Grants only if, under every reading of the path, the first matching rule grants. */
  decide(request: ParsedRequest, authentication: Authentication): Awaitable<Decision> {
    if (request.connection.otherPaths && request.target.paths.length > 1)
      return this.#decideOnEach(request, authentication)
    const proved = this.index.provedMatch(request)
    if (proved) return this.#decideOn(proved, NO_VARIABLES, request, authentication)
    const { hits, missed } = this.index.lookup(request)
    const [hit] = hits
    if (hit && hits.length === 1 && !missed) return this.#decideOn(hit.entry, hit.variables, request, authentication)
    return this.#decideOnAll(hits, missed, request, authentication)
  }

  /** Decides by one rule that is known to match, as a route's does. */
  decideBy(entry: CompiledRule, request: ParsedRequest, authentication: Authentication): Awaitable<Decision> {
    const variables = entry.matcher.test(request, request.target.paths[0], request.site.readings[0] as Reading)
    return this.#decideOn(entry, variables as Variables, request, authentication)
  }

  /** A check or an expression may read `request.path`, so it is asked for each path that the host may serve. */
  #decideOnEach(request: ParsedRequest, authentication: Authentication): Awaitable<Decision> {
    const lookups = request.eachPath().map((each) => ({ each, ...this.index.lookup(each) }))
    const hits = lookups.flatMap(({ each, hits }) => hits.map((hit) => ({ ...hit, request: each })))
    return this.#decideOnAll(
      hits,
      lookups.some(({ missed }) => missed),
      request,
      authentication,
    )
  }

  #decideOnAll(
    hits: (Hit<CompiledRule> & { request?: ParsedRequest })[],
    missed: boolean,
    request: ParsedRequest,
    authentication: Authentication,
  ) {
    let grant: Decision | undefined
    const denial = firstResult(hits, (hit) =>
      andThen(this.#decideOn(hit.entry, hit.variables, hit.request ?? request, authentication), (decision) => {
        if (!decision.granted) return decision
        grant ??= decision
        return undefined
      }),
    )
    return andThen(denial, (denied) => denied ?? (grant && !missed ? grant : decisionWithoutVotes('no-rule')))
  }

  /** Refreshes the rule sources, and returns a `decide` that does not call them again. */
  renewed(): Awaitable<Pick<Policy, 'decide'>> {
    return this
  }

  vote(
    attributes: readonly Attribute[],
    request: ParsedRequest,
    authentication: Authentication,
    variables = NO_VARIABLES,
    manager = this.manager,
  ): Awaitable<Tally> {
    return manager.decide(this.accessOf(request, authentication, variables), attributes)
  }

  accessOf(request: ParsedRequest, authentication: Authentication, variables = NO_VARIABLES): AccessRequest {
    const authorities = this.authoritiesOf(authentication)
    const { permissionEvaluator, hierarchy: roleHierarchy, memberships } = this
    const now = request.site.clock
    return { authentication, authorities, request, variables, permissionEvaluator, roleHierarchy, memberships, now }
  }

  authoritiesOf({ authorities }: Authentication): readonly string[] {
    return this.hierarchy ? this.hierarchy.reachable(authorities) : authorities
  }

  #decideOn(
    entry: CompiledRule,
    variables: Variables,
    request: ParsedRequest,
    user: Authentication,
  ): Awaitable<Decision> {
    const tally = this.#tally(entry, request, user, variables)
    return isPending(tally)
      ? andThen(tally, decisionOf.bind(null, entry, variables))
      : decisionOf(entry, variables, tally)
  }

  #tally(entry: CompiledRule, request: ParsedRequest, user: Authentication, variables: Variables): Awaitable<Tally> {
    const { manager, attributes } = entry
    entry.cache ??= TallyCache.for(manager, attributes)
    const { cache } = entry
    if (!cache) return this.vote(attributes, request, user, variables, manager)
    const authorities = this.authoritiesOf(user)
    const index = cache.indexOf(user.level, authorities)
    const known = cache.tallies[index]
    if (known) return known
    return cache.keep(
      index,
      manager.decide({ authentication: user, authorities, request, variables }, attributes) as Tally,
    )
  }
}

function decisionOf({ rule }: CompiledRule, variables: Variables, { granted, votes }: Tally): Decision {
  return { granted: granted === true, reason: 'votes', rule, variables, votes }
}
