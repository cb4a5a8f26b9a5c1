import { cookieSessions, formLogin, inMemoryStore, inMemoryUsers, preAuthentication, rememberMe, x509 } from 'fetchward'
import { ldapProvider, ldifDirectory } from 'fetchward/ldap'
import { describe, expect, test } from 'vitest'
import { MINUTE, RULES, site } from '../../../../test/support/site.ts'

/** A directory that checks passwords and shows them to nobody, as most do. */
function directoryOf(password, group) {
  const directory = ldifDirectory(
    `dn: uid=ada,dc=${group}\nuid: ada\nuserPassword: ${password}\n\ndn: cn=${group},dc=${group}\ncn: ${group}\nuniqueMember: uid=ada,dc=${group}`,
  )
  return ldapProvider({ directory, userDnPattern: 'uid={0}', passwordAttribute: 'hidden' })
}

describe.each(['signed', 'persistent'])('two directories with one name, and %s tokens', (tokens) => {
  test.each([
    ['staff-pw', ['ROLE_ADMIN']],
    ['guest-pw', ['ROLE_GUEST']],
  ])('the user of %s stays that user, in the session and when remembered', async (password, authorities) => {
    const app = site({
      providers: [directoryOf('staff-pw', 'admin'), directoryOf('guest-pw', 'guest')],
      use: [formLogin(), rememberMe({ always: true, tokens })],
      store: inMemoryStore(),
    })
    const client = app.browser()
    const me = async () => (await client.request('/me')).json()
    await client.post('/login', { form: { username: 'ada', password } })
    app.time.now += 10 * MINUTE
    expect(await me()).toMatchObject({ authorities, level: 'full' })
    client.jar.delete('fetchward')
    expect(await me()).toMatchObject({ authorities, level: 'remembered' })
  })
})

const byHeader = ({ headers }) => (headers.has('x-user') ? { username: headers.get('x-user') } : undefined)

test.each([undefined, '{noop}!'])(
  "a feature's user with the password %s never becomes the chain's",
  async (password) => {
    const partners = new Map([['ada', { username: 'ada', password, authorities: ['ROLE_PARTNER'] }]])
    const users = { findByUsername: (name) => partners.get(name) }
    const app = site({
      users: inMemoryUsers([{ username: 'ada', password, authorities: ['ROLE_ADMIN'] }]),
      use: [preAuthentication({ identify: byHeader, localUser: true, users, keepLogin: true }), cookieSessions()],
    })
    const client = app.browser()
    async function later() {
      app.time.now += 10 * MINUTE
      return (await client.request('/public/x')).json()
    }
    await client.request('/me', { headers: { 'x-user': 'ada' } })
    expect((await later()).authorities).toEqual(['ROLE_PARTNER'])
    partners.clear()
    expect((await later()).level).toBe('anonymous')
  },
)

test('users given to one feature are not those of another', async () => {
  const machines = x509({ users: inMemoryUsers([{ username: 'deploy', authorities: ['ROLE_ADMIN'] }]) })
  const use = [machines, preAuthentication({ identify: byHeader, localUser: true })]
  const status = async (name) => (await site({ use }).get('/admin', { 'x-user': name })).status
  expect([await status('ada'), await status('deploy')]).toEqual([200, 403])
  expect(() => site({ users: undefined, use, rules: RULES })).toThrow("users: is missing, and 'pre-auth' needs")
})
