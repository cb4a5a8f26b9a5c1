import type { Authentication } from '../authentication/authentication.ts'
import { type Hit, MatchIndex } from '../matching/match-index.ts'
import { NO_VARIABLES, type Variables } from '../matching/matcher.ts'
import type { ParsedRequest } from '../request/security-request.ts'
import { type Awaitable, andThen, firstResult } from '../support/awaitable.ts'
import type { Attribute } from './conditions.ts'
import type { CastVote, DecisionManager, Tally } from './decision-managers.ts'
import type { PermissionEvaluator } from './permissions.ts'
import type { RoleHierarchy } from './role-hierarchy.ts'
import type { CompiledRule, LocatedRule } from './rules.ts'

/** What the rules say of one request from one user. */
export interface Decision {
  readonly granted: boolean
  /**
   * What decided: the votes on a rule, that no rule or no chain matched, a chain with `security: 'none'`,
   * or the firewall.
   */
  readonly reason: 'votes' | 'no-rule' | 'no-chain' | 'unsecured' | 'firewall'
  /** The rule that matched. If readings of the path match several, the one that refused. */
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
  ) {
    this.index = new MatchIndex(rules)
  }

  /** Grants only if the first match of every reading does. */
  decide(request: ParsedRequest, authentication: Authentication): Awaitable<Decision> {
    const { hits, missed } = this.index.lookup(request)
    let grant: Decision | undefined
    const denial = firstResult(hits, (hit) =>
      andThen(this.#decideOn(hit, request, authentication), (decision) => {
        if (!decision.granted) return decision
        grant ??= decision
        return undefined
      }),
    )
    return andThen(denial, (denied) => denied ?? (grant && !missed ? grant : decisionWithoutVotes('no-rule')))
  }

  /** Brings rule sources up to date, and gives a way to decide that does not ask them again. */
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
    const authorities = this.authoritiesOf(authentication)
    const { permissionEvaluator } = this
    return manager.decide({ authentication, authorities, request, variables, permissionEvaluator }, attributes)
  }

  authoritiesOf({ authorities }: Authentication): readonly string[] {
    return this.hierarchy ? this.hierarchy.reachable(authorities) : authorities
  }

  #decideOn({ entry, variables }: Hit<CompiledRule>, request: ParsedRequest, authentication: Authentication) {
    return andThen(
      this.vote(entry.attributes, request, authentication, variables, entry.manager),
      ({ granted, votes }): Decision => ({
        granted: granted === true,
        reason: 'votes',
        rule: entry.rule,
        variables,
        votes,
      }),
    )
  }
}
