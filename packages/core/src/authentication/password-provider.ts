import { ConfigurationError } from '../support/errors.ts'
import { shape, withMethods } from '../support/options.ts'
import { createAuthentication } from './authentication.ts'
import { AuthenticationError } from './failure.ts'
import { passwordEncoder } from './passwords/delegating.ts'
import { anEncoder, type PasswordEncoder } from './passwords/encoder.ts'
import type { AuthenticationProvider } from './provider.ts'
import { accountProblem, type PrincipalOf, type UserRecord, type UserService } from './users.ts'

/** Options of {@link passwordProvider}. */
export interface PasswordProviderOptions<U extends UserRecord> {
  readonly users: UserService<U>
  /** Default `passwordEncoder()`. */
  readonly encoder?: PasswordEncoder
}

export const aUserService = withMethods('inMemoryUsers([…])', 'findByUsername')

/** Checks a name and password against a user service. The option `users` is short for one of these. */
export function passwordProvider<U extends UserRecord>(
  options: PasswordProviderOptions<U>,
): AuthenticationProvider<PrincipalOf<U>> {
  shape<typeof options>({ users: aUserService, encoder: anEncoder }, ['users'])(options, 'passwordProvider')
  const { users, encoder = passwordEncoder() } = options
  checkFormats(users, encoder)

  // A real user's hash costs what the others cost, whatever their algorithm and settings.
  let decoy = users.records?.find((user) => user.password)?.password

  async function verify(password: string, stored: string | undefined): Promise<boolean> {
    if (stored !== undefined) {
      decoy = stored
      return (await encoder.verify(password, stored)) === true
    }
    await (decoy ? encoder.verify(password, decoy) : encoder.hash('decoy'))
    return false
  }

  return {
    name: 'password',
    users,
    async authenticate({ type, username, password }) {
      if (type !== 'password' || !username || !password) return undefined
      const user = await users.findByUsername(username)
      const unreadable = !!user?.password && !encoder.recognizes(user.password)
      const matches = await verify(password, (!unreadable && user?.password) || undefined)

      if (!user) throw new AuthenticationError()
      const problem = accountProblem(user)
      // Only the password's owner may learn of the account's state. It ends the search all the same.
      if (!matches) {
        throw new AuthenticationError(unreadable ? 'unreadable-password' : 'bad-credentials', { final: !!problem })
      }
      if (problem) throw new AuthenticationError(problem)
      if (user.passwordExpired) throw new AuthenticationError('password-expired')
      return createAuthentication(user, { mechanism: 'password' })
    },
  }
}

function checkFormats(users: UserService, encoder: PasswordEncoder): void {
  for (const [index, { username, password }] of (users.records ?? []).entries()) {
    if (!password || encoder.recognizes(password)) continue
    throw new ConfigurationError(
      `users[${index}].password`,
      `the password of '${username}' has no known format; store the result of passwordEncoder().hash(password), or '{noop}' and plain text in a demo`,
    )
  }
}
