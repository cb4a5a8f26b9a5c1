// Guards that stand behind another one, or that only an unusual user service meets.
import {
  AuthenticationError,
  apiKeys,
  hashApiKey,
  inMemoryStore,
  inMemoryUsers,
  rememberMe,
  SecurityError,
  storedSessions,
  switchUser,
} from 'fetchward'
import { ownSessions, passwordChange } from 'fetchward/account'
import { describe, expect, test } from 'vitest'
import { accountSite, NEW_PASSWORD, ORIGIN, USERS } from '../../../../../test/support/accounts.ts'
import { location, NAVIGATION } from '../../../../../test/support/browser.ts'
import { answerOf, factorSite, JSON_ONLY } from '../../../../../test/support/factors.ts'
import { MINUTE } from '../../../../../test/support/site.ts'
import { withClaim } from './claims.ts'

const hooks = (parts) => ({ name: 'hooks', setup: () => parts })
const usersWith = (methods) => ({ ...inMemoryUsers(USERS), ...methods })
const spend = (client, path, token) => client.post(path, { json: { token, password: NEW_PASSWORD } })
const change = (client) => client.post('/account/password', { json: { current: 'ada-pw', password: NEW_PASSWORD } })

describe('a login that waits for a new password', () => {
  const expired = (use) => accountSite({ users: inMemoryUsers([{ ...USERS[0], passwordExpired: true }]), use })
  const renew = async (client, password = NEW_PASSWORD) =>
    (await client.post('/login/password', { json: { password } })).status

  test.each([
    ['logout', (_, client) => client.post('/logout')],
    ['revokeAll', (app) => app.security.sessions.revokeAll('ada')],
  ])('ends with %s', async (_, end) => {
    const app = expired([storedSessions()])
    const client = await app.loggedIn()
    await end(app, client)
    expect(await renew(client)).toBe(401)
  })

  test.each([
    ["another provider's password has expired, and ours is wrong", 'password-expired', 'wrong'],
    ['the right password is refused for another reason', 'not-today', 'ada-pw'],
  ])('does not begin if %s', async (_, reason, password) => {
    const app = expired([hooks({ aroundAuthenticate: () => Promise.reject(new AuthenticationError(reason)) })])
    const client = app.browser()
    expect([location(await client.login('ada', password)), await renew(client)]).toEqual([`${ORIGIN}/login?error`, 401])
  })

  test('takes only one that the policy allows', async () => {
    const client = await expired().loggedIn()
    expect([await renew(client, 'short'), await renew(client)]).toEqual([400, 200])
  })
})

test.each([
  [false, 204, NEW_PASSWORD],
  [true, 302, 'ada-pw'],
])('a change of password during which the session is revoked (%s) gives %i', async (isRevoked, status, password) => {
  const users = inMemoryUsers(USERS)
  let atLookUp
  async function findByUsername(name) {
    const revoke = atLookUp
    atLookUp = undefined
    await revoke?.()
    return users.findByUsername(name)
  }
  const app = accountSite({ use: [storedSessions({ userRefreshMs: false })], users: { ...users, findByUsername } })
  const client = await app.loggedIn()
  if (isRevoked) atLookUp = () => app.security.sessions.revokeAll('ada')
  expect([(await change(client)).status, await client.whoAmI()]).toEqual([status, isRevoked ? 302 : 'ada'])
  expect(location(await app.browser().login('ada', password))).toBe(`${ORIGIN}/`)
})

test('the owner of a stolen remember-me cookie can change the password', async () => {
  const use = [storedSessions(), rememberMe({ tokens: 'persistent' }), passwordChange()]
  const app = factorSite({ users: inMemoryUsers(USERS), use })
  const [owner, thief] = [await app.halfway('ada', { 'remember-me': 'on' }), app.browser()]
  thief.jar.set('fetchward.remember', owner.jar.get('fetchward.remember'))
  expect([await thief.whoAmI(), await thief.whoAmI()]).toEqual(['ada', 'ada'])
  app.time.now += MINUTE
  expect([(await change(owner)).status, await owner.whoAmI(), await thief.whoAmI()]).toEqual([204, 'ada', 302])
})

test.each(['change-id', 'new', 'none'])(
  'with fixation %s, only the browser that changes the password stays in',
  async (fixation) => {
    const app = accountSite({ use: [storedSessions({ fixation })] })
    const [client, other] = [await app.loggedIn(), await app.loggedIn()]
    expect([(await change(client)).status, await client.whoAmI(), await other.whoAmI()]).toEqual([204, 'ada', 302])
  },
)

test("with fixation 'none', a browser that lost its session and logs in again has just the new one", async () => {
  const app = accountSite({ use: [storedSessions({ fixation: 'none', limit: { max: 3 } }), ownSessions()] })
  const client = app.browser()
  for (let logins = 0; logins < 2; logins++) {
    client.jar.clear()
    await client.request('/me', { headers: NAVIGATION })
    await client.login('ada')
  }
  const { sessions } = await (await client.request('/account/sessions', { headers: JSON_ONLY })).json()
  expect(sessions.map(({ isCurrent }) => isCurrent)).toEqual([true])
  await client.post('/account/sessions/revoke-others', { json: {} })
  expect(await client.whoAmI()).toBe('ada')
})

describe('a link', () => {
  test.each([
    ['linkLogin', '/login/link', '/login/link/confirm', 401],
    ['passwordReset', '/password/forgot', '/password/reset', 400],
  ])('of %s stops working once allow refuses its user', async (feature, url, confirmUrl, status) => {
    let isAllowed = true
    const app = accountSite({ [feature]: { allow: () => isAllowed } })
    const token = await app.tokenFrom(url, 'ada@example.com')
    isAllowed = false
    expect((await spend(app.browser(), confirmUrl, token)).status).toBe(status)
  })

  test('logs nobody in if revokeAll comes just after it was checked', async () => {
    const app = accountSite({
      use: [storedSessions(), hooks({ onLogin: () => app.security.sessions.revokeAll('ada') })],
    })
    const client = app.browser()
    await spend(client, '/login/link/confirm', await app.tokenFrom('/login/link', 'ada@example.com'))
    expect(await client.whoAmI()).toBe(302)
  })

  test("is not sent if the address belongs to a namesake of the name's record", async () => {
    const findByEmail = (email) => ({ username: 'ada', password: '{noop}other', email })
    const app = accountSite({ users: usersWith({ findByEmail }) })
    expect(await app.tokenFrom('/password/forgot', 'eve@example.com')).toBeUndefined()
  })

  test('does not report a reset that the user service has dropped', async () => {
    const app = accountSite({ users: usersWith({ updatePassword() {} }) })
    const token = await app.tokenFrom('/password/forgot', 'ada@example.com')
    expect((await spend(app.browser(), '/password/reset', token)).status).toBe(400)
  })
})

describe('a change of password', () => {
  test('does not make the browser a remembered one', async () => {
    const client = await accountSite({ use: [rememberMe()] }).loggedIn()
    expect([(await change(client)).status, client.jar.has('fetchward.remember')]).toEqual([204, false])
  })

  test('does not log in whoever else the new password leads to', async () => {
    async function aroundAuthenticate(_, { password }, proceed) {
      const user = await proceed()
      return password === NEW_PASSWORD ? { ...user, name: 'bob' } : user
    }
    const client = await accountSite({ use: [hooks({ aroundAuthenticate })] }).loggedIn()
    await change(client)
    expect(await client.whoAmI()).not.toBe('bob')
  })

  test('is not for an account that has none', async () => {
    const app = accountSite({ users: inMemoryUsers([{ ...USERS[0], password: undefined }]) })
    const client = app.browser()
    await spend(client, '/login/link/confirm', await app.tokenFrom('/login/link', 'ada@example.com'))
    expect(await answerOf(await change(client))).toMatchObject({ status: 403, code: 'no-password' })
  })
})

test("an API key cannot end its user's sessions", async () => {
  const keys = [{ hash: await hashApiKey('key'), username: 'ada' }]
  const app = accountSite({ use: [storedSessions(), ownSessions(), apiKeys({ keys })] })
  const client = await app.loggedIn()
  const response = await app.browser().post('/account/sessions/revoke-others', { headers: { 'x-api-key': 'key' } })
  expect([response.status, await client.whoAmI()]).toEqual([403, 'ada'])
})

describe('a new address', () => {
  test('cannot be confirmed by whoever has switched to the user', async () => {
    const app = accountSite({ use: [switchUser({ access: 'ROLE_ADMIN' })] })
    const token = await app.tokenFrom('/account/email', 'new@example.com', await app.loggedIn('bob'))
    const operator = await app.loggedIn()
    await operator.post('/login/impersonate', { form: { username: 'bob' } })
    expect((await spend(operator, '/account/email/confirm', token)).status).toBe(403)
  })

  test('is refused if it has been taken since, also with no unique index', async () => {
    const app = accountSite({ users: usersWith({ updateEmail: () => true }) })
    const client = await app.loggedIn()
    const token = await app.tokenFrom('/account/email', 'new@example.com', client)
    app.users.create({ username: 'eve', email: 'new@example.com' })
    expect((await spend(client, '/account/email/confirm', token)).status).toBe(400)
  })
})

describe('a sign-up', () => {
  async function signUp(app) {
    const client = app.browser()
    const token = await app.tokenFrom('/signup', 'eve@example.com')
    return [(await spend(client, '/signup/confirm', token)).status, await client.whoAmI()]
  }

  test("does not log in to another's record, which a service that ignores duplicates has kept", async () => {
    const users = inMemoryUsers(USERS)
    const create = (user) => users.create({ ...user, password: '{noop}the first to come' })
    expect(await signUp(accountSite({ users: { ...users, create } }))).toEqual([201, 302])
  })

  test('does not take the address for a password', async () => {
    const app = accountSite()
    const json = { token: await app.tokenFrom('/signup', 'evelyn@example.com'), password: ' Evelyn@example.com' }
    expect((await answerOf(await app.browser().post('/signup/confirm', { json }))).code).toBe('password-guessable')
  })

  test('is refused if the service throws that the name is taken', async () => {
    const create = () => Promise.reject(new SecurityError('already-exists', 'Taken'))
    expect(await signUp(accountSite({ users: usersWith({ create }) }))).toEqual([409, 302])
  })

  test.each([{ username: '' }, { username: 7 }, { authorities: 'ROLE_ADMIN' }, true])(
    'fails if newUser gives %o',
    async (fields) => {
      const app = accountSite({ signUp: { newUser: () => fields } })
      expect(await app.tokenFrom('/signup', 'eve@example.com')).toBeUndefined()
      expect(app.events('error').map(({ error }) => error.code)).toEqual(['invalid-result'])
    },
  )
})

describe('the claim on an address', () => {
  test('outlasts a failure, since the write may yet land', async () => {
    const store = inMemoryStore()
    await expect(withClaim(store, 'a@example.com', () => Promise.reject(new Error('down')))).rejects.toThrow('down')
    const claim = (email) => withClaim(store, email, async () => true)
    expect([await claim('a@example.com'), await claim('b@example.com')]).toEqual([false, true])
  })

  test('cannot be renewed once another request holds it', async () => {
    let now = 0
    const store = inMemoryStore({ clock: () => now })
    const isRenewed = await withClaim(store, 'a@example.com', (renewFirst) => {
      now += 2 * MINUTE
      return withClaim(store, 'a@example.com', renewFirst)
    })
    expect(isRenewed).toBe(false)
  })
})
