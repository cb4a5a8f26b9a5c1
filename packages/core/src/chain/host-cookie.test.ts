import { cookieSessions, formLogin } from 'fetchward'
import { expect, test } from 'vitest'
import { site } from '../../../../test/support/site.ts'

test.each(['__Host-s', '__host-s'])('the cookie %s is for the whole host, whatever the base path', async (name) => {
  const app = site({ basePath: '/app', use: [formLogin(), cookieSessions({ cookie: { name } })] })
  const form = { username: 'ada', password: 'ada-pw' }
  const response = await app.browser('https://app.test').post('/app/login', { form })
  expect(response.headers.getSetCookie().find((line) => line.startsWith(name))).toContain('Path=/;')
})
