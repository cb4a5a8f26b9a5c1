import { permitAll } from 'fetchward'
import { checkSecured, methodSecurity, secured, securedObjects } from 'fetchward/method'
import { expect, test, vi } from 'vitest'
import { site } from '../../../../test/support/site.ts'

test('an attribute that no voter takes is found before any call', async () => {
  const { security } = site({ use: [methodSecurity()] })
  const problem = (access) => checkSecured(security, [secured(access, () => {})]).catch((error) => error.code)
  expect([await problem('ROLE_ADMIN'), await problem('ADMIN')]).toEqual([undefined, 'invalid-configuration'])
})

test('a rule that matches no method is refused at once', () => {
  const guard = (match) => () => securedObjects({ Orders: { list() {} } }, { rules: [{ match, access: 'ROLE_ADMIN' }] })
  expect(guard('Orders.list')).not.toThrow()
  expect(guard('Orders.lsit')).toThrow('matches no method')
})

test('with no context, the function does not run', () => {
  const work = vi.fn()
  expect(secured(permitAll, () => work())).toThrow('has no security context')
  expect(work).not.toHaveBeenCalled()
})
