import { createAuthentication } from 'fetchward'
import { expect, test } from 'vitest'

const password = '{bcrypt}the-hash'

test("an ORM's instance gives its columns, and not its inner fields", () => {
  class Row {
    dataValues = { username: 'ada', password, team: 'ops' }
    previous = { ...this.dataValues, password: 'an earlier hash' }
    get username() {
      return this.dataValues.username
    }
    toJSON() {
      return this.dataValues
    }
  }
  expect(createAuthentication(new Row()).principal).toEqual({ username: 'ada', team: 'ops' })
})

test('copies of the password are erased, and fields that only happen to equal it are not', () => {
  const user = { username: 'ops', password: 'ops', password_hash: 'ops', row: { pwd: 'ops', id: 1 }, team: 'ops' }
  expect(createAuthentication(user).principal).toEqual({ username: 'ops', row: { id: 1 }, team: 'ops' })
})

test('a field with an inherited name is a field like any other', () => {
  const memberships = JSON.parse('{ "__proto__": ["A"], "constructor": ["B"], "fixed": ["C"] }')
  // As every inherited name is once an application has frozen the prototype.
  Object.defineProperty(Object.prototype, 'fixed', { value: {}, enumerable: true, configurable: true })
  let principal
  try {
    principal = createAuthentication({ username: 'ada', memberships }).principal
  } finally {
    delete Object.prototype.fixed
  }
  expect(Object.entries(principal.memberships)).toEqual(Object.entries(memberships))
  expect(Object.getPrototypeOf(principal.memberships)).toBe(Object.prototype)
})
