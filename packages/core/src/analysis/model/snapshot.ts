import type { CompiledRule } from '../../authorization/rules.ts'
import type { Chain, Engine } from '../../chain/chain.ts'
import { engines } from '../../config/create-security.ts'
import type { SecurityConfig } from '../../config/options.ts'
import { ConfigurationError } from '../../support/errors.ts'
import { inputOf } from './origins.ts'

/** A `Security` with the rules that it has at one moment. */
export interface Snapshot {
  readonly engine: Engine
  readonly config: SecurityConfig
  readonly rules: ReadonlyMap<Chain, readonly CompiledRule[]>
}

export async function snapshotOf(security: object, option: string): Promise<Snapshot> {
  const engine = engines.get(security)
  const config = inputOf('config', engine)
  if (!engine || !config) throw new ConfigurationError(option, 'must be the result of createSecurity()')
  return { engine, config, rules: new Map(engine.chains.entries.map((chain) => [chain, chain.policy.index.entries])) }
}
