import type { UserAuthentication } from '../authentication/authentication.ts'
import type { AuthenticationProvider } from '../authentication/provider.ts'
import type { Rule } from '../authorization/rules.ts'
import type { Awaitable } from '../support/awaitable.ts'
import type { AccessDeniedError } from '../support/errors.ts'
import type { Answer, Exchange } from './exchange.ts'
import type { Filter } from './filter.ts'

/** Asks a client to log in. Returning nothing leaves it to the next one, and in the end to a plain 401. */
export type EntryPoint = (exchange: Exchange) => Awaitable<Answer | undefined | void>

/** Answers a request that logging in would not help. Returning nothing leaves it to the plain 403. */
export type AccessDeniedHandler = (exchange: Exchange, error: AccessDeniedError) => Awaitable<Answer | undefined | void>

/** What `use` takes. The built-in features are made of nothing else. */
export interface Feature {
  /** A feature in `use` takes the place of a default or brought one of the same name. */
  readonly name: string
  /** Features that it needs, unless the chain has its own of the same name. */
  readonly brings?: readonly Feature[]
  /** Called at construction, once for each chain that uses it. */
  setup(chain: ChainSetup): FeatureParts
}

/** What a feature may ask of the chain that it joins. */
export interface ChainSetup {
  /** The configured secrets, the sealing one first. Throws a ConfigurationError if there is none. */
  secrets(): readonly string[]
  /** Makes it a configuration error for the chain to have neither `users` nor a provider. */
  requireProviders(): void
}

/** What a feature adds to a chain. */
export interface FeatureParts {
  readonly filters?: readonly Filter[]
  /** Asked after the chain's own providers. */
  readonly providers?: readonly AuthenticationProvider[]
  /** Put before the chain's own rules, to open the feature's pages. */
  readonly rules?: readonly Rule[]
  /** Entry points are asked in the order of their features' filters. */
  readonly entryPoint?: EntryPoint
  /** The URL of the feature's login page, for other features to send people to. */
  readonly loginPage?: string
  /** Runs before a login takes effect. Throwing an `AuthenticationError` refuses it. */
  onLogin?(exchange: Exchange, authentication: UserAuthentication): Awaitable<void>
  /** Runs at every logout, while `exchange.authentication` is still the user. */
  onLogout?(exchange: Exchange): Awaitable<void>
}
