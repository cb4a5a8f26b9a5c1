import { createSecurity, hasRole, roleHierarchy } from 'fetchward'
import { expect, test } from 'vitest'
import vectors from '../../../../test/vectors/role-hierarchy.json'

/** Spring reads only pairs from `A > B > C`. We read the chain. */
const chain = (hierarchy, [from]) => {
  const roles = hierarchy.split(' > ')
  return roles.slice(roles.indexOf(from))
}

test.each(vectors.cases)('$hierarchy from $authorities', ({ hierarchy, authorities, reachable }) => {
  if (reachable === 'error')
    return expect(() => roleHierarchy(hierarchy)).toThrow(/^roleHierarchy: (\w+) > (.* > )?\1 is a cycle/)
  const expected = /^\w+( > \w+){2,}$/.test(hierarchy) ? chain(hierarchy, authorities) : reachable
  expect([...roleHierarchy(hierarchy).reachable(authorities)].sort()).toEqual(expected)
})

test.each(['ROLE_A >', '> ROLE_A', 'ROLE_A >> ROLE_B'])('%j is refused', (text) => {
  expect(() => roleHierarchy(text)).toThrow('both sides')
})

test.each(['ROLE_STAFF', hasRole('STAFF')])('it applies to the attribute %j, downwards only', async (access) => {
  const security = createSecurity({
    roleHierarchy: 'ROLE_ADMIN > ROLE_STAFF > ROLE_USER',
    rules: [{ match: '/', access }],
  })
  const grants = async (role) => (await security.decide({ path: '/', as: { name: 'x', authorities: [role] } })).granted
  expect([await grants('ROLE_ADMIN'), await grants('ROLE_USER')]).toEqual([true, false])
})

test.each([
  ['top', (pairs) => pairs],
  ['bottom', (pairs) => pairs.reverse()],
])('it may be 1,000 roles deep and no more, written from the %s', (_, ordered) => {
  const ofDepth = (depth) =>
    roleHierarchy(ordered(Array.from({ length: depth - 1 }, (_, index) => `R${index} > R${index + 1}`)).join('\n'))
  expect(ofDepth(1000).reachable(['R0'])).toHaveLength(1000)
  expect(() => ofDepth(1001)).toThrow('roleHierarchy: is more than 1000 roles deep')
})

test.each([undefined, ['ROLE_A > ROLE_B']])('%j is no text', (given) => {
  expect(() => roleHierarchy(given)).toThrow('roleHierarchy: must be text')
})
