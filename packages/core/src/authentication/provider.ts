import { type Awaitable, andThen, firstResult, tryCatch } from '../support/awaitable.ts'
import { invalidResult } from '../support/errors.ts'
import { isRecord, must } from '../support/options.ts'
import { freezeAuthentication, type Principal, type UserAuthentication } from './authentication.ts'
import { AuthenticationError } from './failure.ts'
import type { PasswordEncoder } from './passwords/encoder.ts'
import type { UserService } from './users.ts'

/** What a client presents to authenticate. `type` tells a provider whether it handles these credentials. */
export interface Credentials {
  readonly type: string
  readonly username?: string
  readonly password?: string
  readonly [field: string]: unknown
}

/** Turns credentials into an authentication. */
export interface AuthenticationProvider<P extends Principal = Principal> {
  /** The provider's name in `describe()` and in errors. */
  readonly name: string
  /** The service that holds its users' records, so that sessions can reload them. */
  readonly users?: UserService | undefined
  /** What checks those records' passwords, so that a new password is stored in a form that it reads. */
  readonly encoder?: PasswordEncoder | undefined
  /** Returns `undefined` to defer to the next provider, and throws an `AuthenticationError` to refuse. */
  authenticate(credentials: Credentials): Awaitable<UserAuthentication<P> | undefined>
}

/**
 * Combines providers into one that tries them in order. The first success wins, a final failure skips the rest, and no
 * password is left in the result.
 */
export function providerManager<P extends Principal>(
  providers: readonly AuthenticationProvider<P>[],
): { readonly name: string; authenticate(credentials: Credentials): Promise<UserAuthentication<P>> } {
  must('a list of providers', Array.isArray)(providers, 'providerManager')
  const manager = {
    name: providers.map((provider) => provider.name).join(', '),
    authenticate: async (credentials: Credentials) =>
      authenticateWith(providers, credentials) as Awaitable<UserAuthentication<P>>,
  }
  members.set(manager, providers)
  return manager
}

/** Returns the user from the first provider that succeeds. It is asynchronous only if a provider is. */
export function authenticateWith(
  providers: readonly AuthenticationProvider[],
  credentials: Credentials,
): Awaitable<UserAuthentication> {
  // Some directories take an empty password for an anonymous login, and report success.
  if (credentials.type === 'password' && !(isText(credentials.username) && isText(credentials.password))) {
    throw new AuthenticationError()
  }
  let failure: AuthenticationError | undefined
  const found = firstResult(providers, (provider) =>
    tryCatch(
      () => andThen(provider.authenticate(credentials), (result) => checked(result, provider)),
      (error) => {
        if (!(error instanceof AuthenticationError) || error.final) throw error
        failure = error
        return undefined
      },
    ),
  )
  return andThen(found, (authentication) => {
    if (!authentication) throw failure ?? new AuthenticationError()
    return authentication
  })
}

function checked(result: UserAuthentication | undefined, { name }: AuthenticationProvider) {
  if (result === undefined) return undefined
  if (!isRecord(result)) throw invalidResult(`The provider '${name}'`, 'an authentication or undefined')
  return freezeAuthentication(result)
}

const members = new WeakMap<AuthenticationProvider, readonly AuthenticationProvider[]>()

/** The providers, with each `providerManager` replaced by the providers inside it. */
export function flattenProviders(providers: readonly AuthenticationProvider[]): readonly AuthenticationProvider[] {
  return providers.flatMap((provider) => {
    const inner = members.get(provider)
    return inner ? flattenProviders(inner) : provider
  })
}

function isText(value: unknown): boolean {
  return typeof value === 'string' && value !== ''
}
