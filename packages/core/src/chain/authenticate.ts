import { freezeAuthentication, type UserAuthentication } from '../authentication/authentication.ts'
import { followCopy } from '../authentication/copies.ts'
import { AuthenticationError } from '../authentication/failure.ts'
import { authenticateWith, type Credentials } from '../authentication/provider.ts'
import { type Awaitable, andThen, isPending, tryCatch } from '../support/awaitable.ts'
import type { ExchangeState } from './chain.ts'
import { onTimeOut } from './deadline.ts'

export type Verify = () => Awaitable<UserAuthentication | undefined>

/** Checks credentials with the chain's providers, or with `verify` in their place, and reports a refusal. */
export function authenticate(
  exchange: ExchangeState,
  credentials: Credentials,
  mechanism: string,
  verify?: Verify,
): Awaitable<UserAuthentication> {
  const check = () =>
    andThen(throughFeatures(exchange, credentials, mechanism, verify), (user) => {
      // A feature may have renamed or supplied the user, whose login must not pass the features again.
      if (user.name !== exchange.verified?.name) exchange.verified = user
      return user
    })
  return tryCatch(
    () => (credentials.type === 'password' ? andThen(exchange.session?.beforePassword?.(), check) : check()),
    async (error) => {
      exchange.verified = undefined
      exchange.assertInTime()
      reportRefusal(exchange, error, credentials.username, mechanism)
      if (error instanceof AuthenticationError && error.reason !== 'throttled') {
        for (const feature of exchange.chain.features) await feature.onLoginFailure?.(exchange, credentials)
      }
      throw error
    },
  )
}

/** Runs the check inside every feature's `aroundAuthenticate`, of which the login throttle is one. */
export function throughFeatures(
  exchange: ExchangeState,
  credentials: Credentials,
  mechanism: string,
  verify?: Verify,
): Awaitable<UserAuthentication> {
  const features = exchange.chain.loginFeatures
  const providers = verify ? [{ name: mechanism, authenticate: verify }] : exchange.chain.providers

  function noteVerified(user: UserAuthentication): UserAuthentication {
    exchange.verified = user
    return user
  }

  function from(index: number): Awaitable<UserAuthentication> {
    exchange.assertInTime()
    const feature = features[index]
    if (!feature) return andThen(authenticateWith(providers, credentials), noteVerified)
    if (!feature.aroundAuthenticate) return from(index + 1)
    return feature.aroundAuthenticate(exchange, credentials, () => rejectedAtTimeOut(exchange, from(index + 1)))
  }

  exchange.verified = undefined
  const followed = andThen(from(0), (wrapped) => followCopy(wrapped, exchange.verified))
  return andThen(followed, (user) => {
    const factors = credentials.type === 'password' ? { ...user.factors, password: exchange.now() } : undefined
    return freezeAuthentication(user, { mechanism, factors })
  })
}

/** Lets a feature release what it holds, such as a reserved try of the throttle, when a provider hangs. */
function rejectedAtTimeOut<T>(exchange: ExchangeState, work: Awaitable<T>): Awaitable<T> {
  if (!isPending(work)) return work
  return new Promise<T>((resolve, reject) => {
    onTimeOut(exchange, reject)
    work.then(resolve, reject)
  })
}

export function reportRefusal(exchange: ExchangeState, error: unknown, username: unknown, mechanism: string): void {
  if (!(error instanceof AuthenticationError)) return
  const name = typeof username === 'string' ? username : undefined
  exchange.reportFailure({ username: name, mechanism, reason: error.reason })
}
