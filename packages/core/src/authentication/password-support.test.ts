import { cookieSessions, formLogin, httpBasic, inMemoryStore, passwordProvider, storedSessions } from 'fetchward'
import { expect, test } from 'vitest'
import { ADA, site } from '../../../../test/support/site.ts'
import { changingUsers } from '../../../../test/support/stores.ts'

const fromHeader = {
  name: 'own',
  setup: () => ({
    filters: [
      {
        name: 'own',
        at: 'bearer',
        async handle(exchange) {
          const credentials = { type: 'password', username: 'ada', password: exchange.request.headers.get('password') }
          const user = await exchange.authenticate(credentials, 'own')
          await exchange.login(user, { session: false })
        },
      },
    ],
  }),
}
const isLetIn = async (app, password) => (await app.get('/admin', { password })).status === 200

test.each([formLogin, httpBasic, cookieSessions, storedSessions])(
  "beside %o, a user service of one's own checks passwords",
  async (feature) => {
    const app = site({ users: changingUsers(ADA), store: inMemoryStore(), use: [feature(), fromHeader] })
    expect([await isLetIn(app, 'ada-pw'), await isLetIn(app, 'wrong')]).toEqual([true, false])
  },
)

test('beside none of them it lets nobody in, and the error names a fix that works', async () => {
  const users = changingUsers(ADA)
  const app = site({ users, use: [fromHeader] })
  expect((await app.get('/admin', { password: 'ada-pw' })).status).toBe(500)
  expect(app.events('error')[0].error.message).toContain('providers: [passwordProvider({ users })]')
  expect(await isLetIn(site({ providers: [passwordProvider({ users })], use: [fromHeader] }), 'ada-pw')).toBe(true)
})
