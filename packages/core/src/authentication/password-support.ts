import { ConfigurationError } from '../support/errors.ts'
import type { AuthenticationProvider } from './provider.ts'
import type { UserService } from './users.ts'

type Factory = (options: { users: UserService }) => AuthenticationProvider

/**
 * The key under which a feature or user service carries `passwordProvider` to the option `users`. If
 * `createSecurity` imported it, a Worker that only checks tokens would bundle every password format.
 */
const PASSWORD_PROVIDER = Symbol('passwordProvider')

export function carrying<T extends object>(factory: Factory, carrier: T): T {
  return Object.assign(carrier, { [PASSWORD_PROVIDER]: factory })
}

export function providerFor(users: UserService, features: readonly object[]): AuthenticationProvider {
  for (const carrier of [users, ...features] as { [PASSWORD_PROVIDER]?: Factory }[]) {
    const factory = carrier[PASSWORD_PROVIDER]
    if (factory) return factory({ users })
  }
  return {
    name: 'users',
    users,
    authenticate({ type }) {
      if (type !== 'password') return undefined
      throw new ConfigurationError(
        'users',
        'checks passwords only beside formLogin(), httpBasic() or sessions; write providers: [passwordProvider({ users })]',
      )
    },
  }
}
