import { inMemoryStore } from 'fetchward'
import { expect, test } from 'vitest'
import { MINUTE } from '../../../../../test/support/site.ts'
import { Lifetime, newRecord } from '../record.ts'
import { SessionTable } from './table.ts'

const tableIn = (store) => new SessionTable(store, 'fetchward', new Lifetime({}))

test("users' and visitors' sessions have keys of different kinds, for a full store to tell apart", () => {
  const table = tableIn(inMemoryStore())
  expect([table.keyOf('uabv'), table.keyOf('vabu')]).toEqual(['session:abv', 'visit:abu'])
})

test('a record is stored for the time that it has left', () => {
  expect(tableIn(inMemoryStore()).entryFor(newRecord(0), 10 * MINUTE).ttlMs).toBe(20 * MINUTE)
})

test.each([
  ['displaced', 30 * MINUTE],
  ['replaced', 10_000],
  ['revoked', 10_000],
])('a session is known as %s for %i ms', (ending, ms) => {
  let now = 0
  const table = tableIn(inMemoryStore({ clock: () => now }))
  table.end('ua', ending)
  now = ms - 1
  expect(table.read('ua', now)).toBe(ending)
  now = ms
  expect(table.read('ua', now)).toBeUndefined()
})
