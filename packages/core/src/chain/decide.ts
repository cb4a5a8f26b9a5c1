import type { Authentication } from '../authentication/authentication.ts'
import { type Decision, decisionWithoutVotes } from '../authorization/policy.ts'
import type { ParsedRequest } from '../request/security-request.ts'
import { BadRequestError } from '../support/errors.ts'
import { type Chain, type Engine, selectChain } from './chain.ts'

/** What the firewall, the choice of chain and the rules say of a request. No filter runs, and no event is sent. */
export async function decide(
  engine: Engine,
  parse: () => ParsedRequest | undefined,
  authentication: Authentication | undefined,
): Promise<Decision> {
  let request: ParsedRequest | undefined
  let chain: Chain | undefined
  try {
    request = parse()
    chain = request && selectChain(engine, request)
  } catch (error) {
    if (error instanceof BadRequestError) return decisionWithoutVotes('firewall')
    throw error
  }
  if (!request || !chain) return decisionWithoutVotes('no-chain')
  if (!chain.secured) return decisionWithoutVotes('unsecured')
  return chain.policy.decide(request, authentication ?? chain.anonymous)
}
