import { createSecurity, denyAll, formLogin, permitAll, unanimous } from 'fetchward'
import { expect, test } from 'vitest'
import { site } from '../../../../test/support/site.ts'

const granted = async (security, path, as) => (await security.decide({ path, as })).granted

test("unmatched: 'permit' opens only what no reading of the path matches, and asks no voter", async () => {
  const decisionManager = unanimous({ voters: [{ name: 'no', supports: () => true, vote: () => 'deny' }] })
  const config = { decisionManager, rules: [{ match: '/admin', access: denyAll }] }
  const open = createSecurity({ ...config, unmatched: 'permit' })
  expect(await Promise.all(['/x', '/admin', '/ADMIN/'].map((path) => granted(open, path)))).toEqual([
    true,
    false,
    false,
  ])
  expect((await open.decide({ path: '/x' })).rule.location).toBe('unmatched')
  expect(await granted(createSecurity({ ...config, unmatched: 'deny' }), '/x')).toBe(false)
  expect(() => createSecurity({ unmatched: true })).toThrow('unmatched: must be one of')
  expect(() => createSecurity({ unmatched: 'permit', chains: [{}] })).toThrow('move it into a chain')
})

test('anonymous: false keeps visitors from every rule, but not from the login page', async () => {
  const app = site({
    anonymous: false,
    use: [formLogin({ loginPage: '/login' })],
    rules: [{ match: '/**', access: permitAll }],
  })
  const client = app.browser()
  expect(await client.whoAmI()).toBe(302)
  expect(await (await client.request('/login')).json()).toMatchObject({ level: 'anonymous', authorities: [] })
  await client.login('bob')
  expect(await client.whoAmI()).toBe('bob')
})
