import type { CompiledRule } from '../../authorization/rules.ts'
import type { Chain, Engine } from '../../chain/chain.ts'
import { internals } from '../../config/internals.ts'
import type { SecurityConfig } from '../../config/options.ts'
import { ConfigurationError } from '../../support/errors.ts'

/** A `Security` with the rules that it has at one moment. */
export interface Snapshot {
  readonly engine: Engine
  readonly config: SecurityConfig
  readonly rules: ReadonlyMap<Chain, readonly CompiledRule[]>
}

export async function snapshotOf(security: object, option: string): Promise<Snapshot> {
  const parts = internals.get(security)
  if (!parts) throw new ConfigurationError(option, 'must be what createSecurity() of this copy of fetchward gave')
  return { ...parts, rules: new Map(parts.engine.chains.entries.map((chain) => [chain, chain.policy.index.entries])) }
}
