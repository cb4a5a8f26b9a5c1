import type { Authentication } from '../authentication/authentication.ts'
import { type Decision, decisionWithoutVotes, type Policy } from '../authorization/policy.ts'
import { type ParsedRequest, withoutFragment } from '../request/security-request.ts'
import { readTarget } from '../request/target.ts'
import type { Awaitable } from '../support/awaitable.ts'
import { BadRequestError } from '../support/errors.ts'
import { type Chain, type Engine, selectChain } from './chain.ts'

/** What decides in place of each chain's own policy. */
type Deciders = ReadonlyMap<Chain, Pick<Policy, 'decide'>>

/** What the firewall, the choice of chain and the rules say of a request. No filter runs, and no event is sent. */
export function decide(
  engine: Engine,
  parse: () => ParsedRequest | undefined,
  authentication: Authentication | undefined,
  deciders?: Deciders,
): Awaitable<Decision> {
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
  return (deciders?.get(chain) ?? chain.policy).decide(request, authentication ?? chain.anonymous)
}

/** The same for another request of a client that is here. The path is written without the base path. */
export function decideLink(
  { engine, request }: { readonly engine: Engine; readonly request: ParsedRequest },
  authentication: Authentication,
  path: string,
  method: string,
  deciders?: Deciders,
): Awaitable<Decision> {
  const parse = () => {
    const target = readTarget(engine.site.basePath + withoutFragment(path), engine.site)
    return target && request.withTarget(method, target)
  }
  return decide(engine, parse, authentication.level === 'anonymous' ? undefined : authentication, deciders)
}
