import type { Engine } from '../chain/chain.ts'
import { engines } from '../config/create-security.ts'
import { ConfigurationError } from '../support/errors.ts'

export function engineOf(security: object, caller: string): Engine {
  const engine = engines.get(security)
  if (!engine) throw new ConfigurationError(caller, 'takes the result of createSecurity()')
  return engine
}
