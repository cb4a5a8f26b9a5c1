import { accountOf, freezeAuthentication, SESSION_KEYS } from '../../feature/index.ts'
import { AuthenticationError, type Exchange, ThrottledError, type UserAuthentication } from '../../model.ts'

/** Checks a known user's password as a login does, under the throttle. `undefined` if it is wrong. */
export async function withPassword(exchange: Exchange, user: UserAuthentication, password: string | undefined) {
  const username = accountOf(user)?.foundBy ?? user.name
  try {
    return await exchange.authenticate({ type: 'password', username, password }, user.mechanism)
  } catch (error) {
    if (error instanceof AuthenticationError && !(error instanceof ThrottledError)) return undefined
    throw error
  }
}

/** Throws if the request's stored session has ended since it was opened, as it can while a slow body arrives. */
export async function confirmSession({ provided, session }: Exchange, { name }: UserAuthentication): Promise<void> {
  const listed = await provided.sessions?.list(name)
  if (listed && !listed.some(({ id }) => id === session?.id)) throw new AuthenticationError('session-ended')
}

/** Logs a user in with the password that was just set, and with the other factors that they had passed. */
export async function logInAgain(exchange: Exchange, user: UserAuthentication, password: string, remember = false) {
  // The session has ended with the others, so there is none to add a factor to.
  exchange.session?.set(SESSION_KEYS.stepUp, undefined)
  const renewed = await withPassword(exchange, user, password)
  if (renewed?.name !== user.name) throw new AuthenticationError('session-ended')
  const factors = { ...user.factors, ...renewed.factors }
  await exchange.login(freezeAuthentication(renewed, { factors }), { remember })
}
