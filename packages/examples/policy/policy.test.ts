// A policy is tested with no server, no request and no password.
import { expect, test } from 'vitest'
import { buildSecurity } from '../hono/security.ts'

const security = buildSecurity(crypto.randomUUID())
const user = { name: 'user', authorities: ['ROLE_USER'] }
const supervisor = { name: 'supervisor', authorities: ['ROLE_SUPERVISOR'] }

test.each([
  { path: '/images/logo.svg', granted: true },
  { path: '/images/private/plan.png', granted: false },
  { path: '/login', granted: true },
  { path: '/home', granted: false },
  { path: '/home', as: user, granted: true },
  { path: '/secure/account', as: user, granted: true },
  { path: '/secure/account', as: { ...user, level: 'remembered' }, granted: false },
  { path: '/secure/extreme/plan', as: user, granted: false },
  { path: '/secure/extreme/plan', as: supervisor, granted: true },
])('$path as $as.name: $granted', async ({ granted, ...question }) => {
  expect((await security.decide(question)).granted).toBe(granted)
})

test('a refusal names its rule, however the path is spelled', async () => {
  const decision = await security.decide({ path: '/secure/EXTREME/', as: user })
  expect(decision).toMatchObject({ granted: false, rule: { match: '/secure/extreme/**' } })
})
