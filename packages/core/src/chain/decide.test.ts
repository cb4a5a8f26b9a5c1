import { anonymous, createSecurity, denyAll, hasAuthority, permitAll } from 'fetchward'
import { expect, test } from 'vitest'

const bob = { name: 'bob' }

test('with anonymous: false, no rule lets a visitor in, and users are voted on as ever', async () => {
  const rules = [
    { match: '/open', access: permitAll },
    { match: '/guests', access: anonymous },
    { match: '/closed', access: denyAll },
  ]
  const security = createSecurity({ anonymous: false, rules })
  for (const { match: path } of rules) {
    expect(await security.decide({ path })).toMatchObject({ granted: false, reason: 'votes', votes: [] })
    expect((await security.decide({ path, as: bob })).granted).toBe(path === '/open')
  }
})

test('a request that no rule matches is refused without a vote', async () => {
  const security = createSecurity({ rules: [{ match: '/open', access: permitAll }] })
  expect(await security.decide({ path: '/other', as: bob })).toEqual({
    granted: false,
    reason: 'no-rule',
    variables: {},
    votes: [],
  })
})

test("a visitor's link into another chain is judged as that chain's visitor", async () => {
  const chainOf = (name) => ({
    match: `/${name}/**`,
    anonymous: { authorities: [name] },
    rules: [
      { match: `/${name}/shop`, access: hasAuthority('shop') },
      { match: `/${name}/blog`, access: hasAuthority('blog') },
    ],
  })
  const security = createSecurity({ chains: [chainOf('shop'), chainOf('blog')] })
  const { context } = await security.handle(new Request('http://app.test/shop/shop'))
  expect([await context.canOpen('/blog/blog'), await context.canOpen('/blog/shop')]).toEqual([true, false])
})

test("an error in a chain's matcher is not passed off as the firewall's refusal", async () => {
  const matches = () => {
    throw new Error('broken matcher')
  }
  const security = createSecurity({ chains: [{ match: { matches }, security: 'none' }] })
  await expect(security.decide({ path: '/a' })).rejects.toThrow('broken matcher')
  expect(await security.decide({ path: '/a/../b' })).toMatchObject({ granted: false, reason: 'firewall' })
})
