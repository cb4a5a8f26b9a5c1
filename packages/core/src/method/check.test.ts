import { createSecurity, liveRules } from 'fetchward'
import { checkSecured, methodSecurity, postFilter, Secured, secured, securedObjects } from 'fetchward/method'
import { expect, test } from 'vitest'
import { callers } from '../../../../test/support/callers.ts'

const { security } = callers()

function decorated(access, isStatic = false) {
  class Orders {
    list() {}
    static purge() {}
  }
  const [owner, key] = isStatic ? [Orders, 'purge'] : [Orders.prototype, 'list']
  return Object.defineProperty(owner, key, Secured(access)(owner, key, { value: owner[key] })) && Orders
}

const byName = (rules, object = { list() {} }) => securedObjects({ object }, { rules }).object

test.each([
  ['a function', (access) => secured(access, () => {})],
  [
    'one inside another',
    (access) =>
      postFilter(
        'true',
        secured(access, () => []),
      ),
  ],
  ['an object of functions', (access) => ({ list: secured(access, () => {}) })],
  ['a class', (access) => decorated(access)],
  ['a static method', (access) => decorated(access, true)],
  ['an instance of a subclass', (access) => new (class extends decorated(access) {})()],
  ['rules by name', (access) => byName([{ match: 'list', access }])],
  ['a live source', (access) => byName(liveRules({ load: async () => [{ match: 'list', access }] }))],
  ['a source of one method', (access) => byName({ current: () => [{ match: 'list', access }] })],
  ['decorators under rules by name', (access) => byName([], new (decorated(access))())],
])('an attribute that no voter supports is found in %s', async (_, make) => {
  const quiet = callers({ on: { error() {} } }).security
  await checkSecured(quiet, [make(['ROLE_ADMIN', 'RUN_AS_AUDIT'])])
  await expect(checkSecured(quiet, [make('ADMIN')])).rejects.toThrow(/no voter supports ADMIN/)
})

test('it is enough that one chain supports an attribute', async () => {
  const afterInvocation = [{ supports: (attribute) => attribute === 'AFTER_MASK', decide: () => {} }]
  const chains = [{ match: '/a/**', use: [methodSecurity()] }, { use: [methodSecurity({ afterInvocation })] }]
  const masked = secured(['ROLE_USER', 'AFTER_MASK'], () => {})
  await checkSecured(createSecurity({ chains }), [masked])
  await expect(checkSecured(security, [masked])).rejects.toThrow(/no voter supports AFTER_MASK/)
})

test('a set that was loaded before the voters were known is checked too', async () => {
  const rules = liveRules({ load: () => [{ match: 'list', access: 'ADMIN' }] })
  const object = byName(rules)
  await rules.reload()
  await expect(checkSecured(security, [object])).rejects.toThrow(/no voter supports ADMIN/)
})

test('mistakes are named', async () => {
  const fine = secured('ROLE_USER', () => {})
  await expect(checkSecured(security, [fine, { list() {} }])).rejects.toThrow(/checkSecured\[1\]: has nothing secured/)
  await expect(checkSecured(security, [undefined])).rejects.toThrow(/checkSecured\[0\]: must be/)
  await expect(checkSecured(security, fine)).rejects.toThrow(/checkSecured: must be/)
  await expect(checkSecured(createSecurity({}), [fine])).rejects.toThrow(/methodSecurity\(\)/)
})
