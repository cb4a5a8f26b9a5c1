import { cookieSessions, formLogin, inMemoryUsers, matchHost } from 'fetchward'
import { expect, test } from 'vitest'
import { ADA, RULES, site } from '../../../../test/support/site.ts'

const admins = inMemoryUsers([ADA])
const adminChain = (...use) => ({
  match: '/admin/**',
  users: admins,
  use: [formLogin({ loginPage: '/admin/login', generatePage: true }), ...use],
  rules: RULES,
})
const mainChain = (...use) => ({ use: [formLogin(), ...use], rules: RULES })

test('chains with different users cannot share the session cookie by accident', async () => {
  expect(() => site({ chains: [adminChain(), mainChain()] })).toThrow(/chains\[1\]: has other users than chains\[0\]/)
  const named = (name) => cookieSessions({ cookie: { name } })
  for (const [mainName, seen] of [
    ['main', 302],
    ['admin', 'ada'],
  ]) {
    const client = site({ chains: [adminChain(named('admin')), mainChain(named(mainName))] }).browser()
    await client.login('ada')
    expect(await client.whoAmI('/admin/me')).toBe(seen)
  }
})

test('a login URL that no chain with form login gets is refused', () => {
  const chain = { match: '/app/**', use: [formLogin()] }
  expect(() => site({ chains: [chain] })).toThrow("chains[0].match: 'form-login' answers POST /login")
  expect(() => site({ chains: [{ match: '/login', security: 'none' }, mainChain()] })).toThrow('chains[1].match')
  site({ chains: [chain, mainChain()] })
  site({ chains: [{ ...chain, match: ['/app/**', '/login'] }], basePath: '/shop' })
  site({ chains: [{ ...chain, match: matchHost('app.test') }] })
})

test('a chain that takes every request must come last', () => {
  expect(() => site({ chains: [{ match: '/**', security: 'none' }, mainChain()] })).toThrow('chains[0]: takes every')
})

test("another chain's login is no use where its cookie does not count", () => {
  const admin = { ...adminChain(), use: [formLogin(), cookieSessions({ cookie: { name: 'admin' } })] }
  expect(() => site({ chains: [admin, mainChain()] })).toThrow("chains[0].match: 'form-login' answers POST /login")
})
