import {
  allOf,
  anonymous,
  anyOf,
  authenticated,
  check,
  createSecurity,
  denyAll,
  fullyAuthenticated,
  hasAnyAuthority,
  hasAnyRole,
  hasAuthority,
  hasIpAddress,
  hasRole,
  not,
  permitAll,
  remembered,
} from 'fetchward'
import { expect, test, vi } from 'vitest'

const people = {
  visitor: undefined,
  returning: { name: 'returning', level: 'remembered', authorities: ['ROLE_USER'] },
  admin: { name: 'admin', authorities: ['ROLE_ADMIN', 'write'], principal: { team: 'ops' } },
}
const decide = (access, question) =>
  createSecurity({ rules: [{ match: '/**', access }] }).decide({ path: '/', ...question })

test.each([
  [permitAll, 'visitor returning admin'],
  [denyAll, ''],
  [anonymous, 'visitor'],
  [remembered, 'returning'],
  [authenticated, 'returning admin'],
  [fullyAuthenticated, 'admin'],
  [hasRole('ADMIN'), 'admin'],
  [hasRole('ROLE_ADMIN'), 'admin'],
  [hasRole('admin'), ''],
  [hasAnyRole('USER', 'ANONYMOUS'), 'visitor returning'],
  [hasAuthority('ADMIN'), ''],
  [hasAnyAuthority('read', 'write'), 'admin'],
  [allOf(authenticated, not(hasRole('ADMIN'))), 'returning'],
  [
    anyOf(
      anonymous,
      check('ops', async ({ authentication }) => authentication.principal.team === 'ops'),
    ),
    'visitor admin',
  ],
])('$description', async (access, expected) => {
  const admitted = []
  for (const [name, as] of Object.entries(people)) if ((await decide(access, { as })).granted) admitted.push(name)
  expect(admitted.join(' ')).toBe(expected)
})

test('an unknown address meets neither a range nor its negation', async () => {
  const office = hasIpAddress('10.0.0.0/8')
  const grants = async (access, ip) => (await decide(access, { ip })).granted
  expect([await grants(office, '10.0.0.1'), await grants(not(office), '192.0.2.1')]).toEqual([true, true])
  for (const access of [office, not(office), not(allOf(permitAll, office)), not(anyOf(denyAll, office))])
    expect(await grants(access)).toBe(false)
  expect(await grants(anyOf(office, permitAll))).toBe(true)
})

test('a check is not run once the answer is known, nor twice for one rule', async () => {
  const test = vi.fn(() => true)
  await decide(allOf(denyAll, check('costly', test)))
  expect(test).not.toHaveBeenCalled()
  await decide(check('costly', test), { path: '/Mixed/Case/' })
  expect(test).toHaveBeenCalledOnce()
})

test.each([1, 'true', undefined, null, {}])('a check that gives %j is an error, under not() too', async (result) => {
  for (const access of [check('odd', () => result), not(check('odd', async () => result))]) {
    await expect(decide(access)).rejects.toThrow("The check 'odd' must return true or false")
  }
})

test.each([
  () => hasRole('A', 'B'),
  () => hasRole(undefined),
  () => hasAnyRole(),
  () => allOf(),
  () => not('ROLE_A'),
  () => check(() => true),
])('%s is refused', (build) => {
  expect(build).toThrow(expect.objectContaining({ code: 'invalid-configuration' }))
})
