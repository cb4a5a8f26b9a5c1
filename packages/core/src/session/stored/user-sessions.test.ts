import { createAuthentication, inMemoryStore } from 'fetchward'
import { expect, test } from 'vitest'
import { MINUTE } from '../../../../../test/support/site.ts'
import { Lifetime, newRecord } from '../record.ts'
import { SessionTable } from './table.ts'
import { UserSessions } from './user-sessions.ts'

const HOUR = 60 * MINUTE
const ONLY_ONE = { max: 1, refuse: true }

/** Ada's list, in a store that goes by the same clock. */
function adasList() {
  const time = { now: HOUR }
  const clock = () => time.now
  const table = new SessionTable(inMemoryStore({ clock }), 'fetchward', new Lifetime({}))
  const users = new UserSessions(table, clock)
  const admit = (id, limit = { max: Infinity }) =>
    users.admit('ada', { id, addedAt: time.now, endsBy: time.now + HOUR }, limit)
  const write = (id, text) => table.store.set(table.keyOf(id), text, HOUR)
  const use = (id) => write(id, table.entryFor(newRecord(time.now, createAuthentication({ username: 'ada' }))).value)
  async function logIn(id, limit) {
    await admit(id, limit)
    use(id)
  }
  const has = (...ids) => Promise.all(ids.map((id) => users.has('ada', id)))
  return { time, table, users, admit, write, use, logIn, has }
}

test.each([
  ['released', ({ users }) => users.release('ada', 'ua')],
  ['revoked', ({ users }) => users.revoke('ada', 'ua')],
  ['displaced', ({ logIn }) => logIn('uc', { max: 2 })],
])('a session that is %s leaves the list, and the others stay', async (_, end) => {
  const list = adasList()
  await list.logIn('ua')
  await list.logIn('ub')
  await end(list)
  expect(await list.has('ua', 'ub')).toEqual([false, true])
})

test('a login that has to count the sessions drops those that are over', async () => {
  const { time, logIn, has } = adasList()
  await logIn('ua')
  time.now += 20 * MINUTE
  await logIn('ub')
  time.now += 10 * MINUTE
  await logIn('uc', { max: 2 })
  expect(await has('ua', 'ub', 'uc')).toEqual([false, true, true])
})

test('a session is listed until its absolute end', async () => {
  const { time, logIn, has } = adasList()
  await logIn('ua')
  time.now += 1
  await logIn('ub')
  time.now += HOUR - 1
  expect(await has('ua', 'ub')).toEqual([false, true])
})

test.each([
  ['has yet to write its record', 9999, true, () => {}],
  ['never wrote its record', 10_000, false, () => {}],
  ['has been ended', 0, false, ({ table }) => table.end('ua', 'revoked')],
  ['is in a later format', MINUTE, true, ({ write }) => write('ua', '{"v":2}')],
])('a login that %s, after %i ms, holds its seat: %s', async (_, ms, holds, then) => {
  const list = adasList()
  await list.admit('ua')
  then(list)
  list.time.now += ms
  expect(await list.users.list('ada')).toEqual([])
  const outcome = await list.admit('ub', ONLY_ONE).catch((error) => error.reason)
  expect(outcome).toBe(holds ? 'session-limit' : undefined)
})

test('revoking says whether there was such a session, and ends no other', async () => {
  const { users, logIn, has } = adasList()
  await logIn('ua')
  expect([await users.revoke('ada', 'ub'), await has('ua')]).toEqual([false, [true]])
  expect(await users.revoke('ada', 'ua')).toBe(true)
})

test('the most recently used is listed first, and of two used at once, the newer', async () => {
  const { time, users, logIn, use } = adasList()
  for (const id of ['ua', 'ub', 'uc']) await logIn(id)
  time.now += 1
  use('ub')
  expect((await users.list('ada')).map(({ id }) => id)).toEqual(['ub', 'uc', 'ua'])
})

test('a limit near the bound of the list displaces one session, not a fifth of them', async () => {
  const { users, logIn } = adasList()
  for (let count = 0; count <= 402; count++) await logIn(`u${count}`, { max: 402 })
  expect(await users.list('ada')).toHaveLength(402)
})
