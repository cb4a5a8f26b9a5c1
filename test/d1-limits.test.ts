// SQLite under D1's rules, where a test can choose the order of statements. test/services runs D1 itself.
import fc from 'fast-check'
import { objectIdentity } from 'fetchward'
import { userSid } from 'fetchward/acl'
import { createAclTables, createUserTables, sqlAcls, sqlGroupManager, sqlUserManager } from 'fetchward/sql'
import { Kysely } from 'kysely'
import { D1Dialect } from 'kysely-d1'
import Database from 'libsql'
import { afterEach, expect, test, vi } from 'vitest'
import { actor } from './acl/suite.ts'

/** What a Worker on the free plan may send in one invocation. */
const MAX_QUERIES = 50

async function d1() {
  const sqlite = new Database(':memory:')
  const hooks = { queries: 0, before: async () => {}, after: () => {} }
  async function all(text, values) {
    if (values.length > 100 || text.length > 100_000) throw new Error('over the limits of D1')
    hooks.queries++
    await hooks.before()
    const statement = sqlite.prepare(text)
    const results = /^\s*select|returning/.test(text) ? statement.all(values) : undefined
    const meta = { changes: results ? 0 : statement.run(values).changes }
    hooks.after()
    return { results, meta }
  }
  const database = { prepare: (text) => ({ bind: (...values) => ({ all: () => all(text, values) }) }) }
  const db = new Kysely({ dialect: new D1Dialect({ database }) })
  await createUserTables(db)
  await createAclTables(db)
  async function queriesOf(work) {
    hooks.queries = 0
    await work()
    return hooks.queries
  }
  const column = (query) => sqlite.prepare(query).raw().all().flat()
  return { db, hooks, queriesOf, column, users: sqlUserManager(db), groups: sqlGroupManager(db) }
}

const many = (prefix, length = 200) => Array.from({ length }, (_, index) => `${prefix}${index}`).sort()
const add = (users, username, authorities = []) => users.create({ username, passwordHash: '{noop}old', authorities })

afterEach(() => vi.unstubAllGlobals())

test('long lists of authorities and members fit one invocation', async () => {
  const { users, groups, queriesOf } = await d1()
  for (const name of many('u')) await add(users, name)
  for (const work of [
    () => add(users, 'ada', many('A')),
    () => users.update('ada', { authorities: many('B') }),
    () => groups.create({ name: 'all', authorities: many('A'), members: many('u', 100) }),
    () => groups.update('all', { authorities: many('B'), members: many('u') }),
  ]) {
    expect(await queriesOf(work)).toBeLessThan(MAX_QUERIES / 2)
  }
  expect((await users.list())[0].authorities).toEqual(many('B'))
  expect(await groups.list()).toEqual([{ name: 'all', authorities: many('B'), members: many('u') }])
})

test('so do an ACL of many entries, and questions about many types', async () => {
  const { db, queriesOf } = await d1()
  const acls = sqlAcls(db)
  const objects = many('Type', 120).map((type) => objectIdentity(type, 1))
  const entries = (names) => names.map((name) => ({ sid: userSid(name), permission: 'read' }))
  for (const [index, object] of objects.entries())
    await acls.unchecked.create(object, { entries: entries([`u${index % 2}`]) })
  const wide = objectIdentity('Wide', 1)
  const create = () =>
    acls.unchecked.create(wide, { owner: userSid('ada'), parent: objects[0], entries: entries(many('u')) })
  expect(await queriesOf(create)).toBeLessThan(MAX_QUERIES)
  expect((await acls.read(wide)).entries).toHaveLength(200)

  const batch = acls.batch()
  const answers = await Promise.all(objects.map((object) => batch.hasPermission(actor('u1'), object, 'read')))
  expect(answers).toEqual(objects.map((_, index) => index % 2 === 1))
})

/** Runs the changes with their statements in the scheduler's order, and gives the state after each. */
async function statesOf(scheduler, hooks, read, changes) {
  const states = []
  vi.stubGlobal('setTimeout', (resume) => resume())
  hooks.before = () => scheduler.schedule(Promise.resolve())
  hooks.after = () => states.push(read())
  const results = await scheduler.waitFor(Promise.allSettled(changes.map((change) => change())))
  vi.unstubAllGlobals()
  expect(results.map(({ status }) => status)).toContain('fulfilled')
  return states
}

const isWithin = (held, wanted) => held.every((item) => wanted.includes(item))
const RUNS = { seed: 7, numRuns: 60 }

test("in any order of statements, a user never holds more than one caller's wish, and ends with one", async () => {
  const wishes = [
    { passwordHash: '{noop}a', enabled: true, authorities: ['A', 'C'] },
    { passwordHash: '{noop}b', enabled: false, authorities: ['B', 'C'] },
  ]
  async function holds(scheduler) {
    const { users, hooks, column } = await d1()
    await add(users, 'ada', ['C', 'OLD'])
    const read = () => ({
      passwordHash: column('select password from users')[0],
      enabled: column('select enabled from users')[0] === 1,
      authorities: column('select authority from authorities order by 1'),
    })
    const states = await statesOf(
      scheduler,
      hooks,
      read,
      wishes.map((wish) => () => users.update('ada', wish)),
    )
    for (const state of states) {
      const own = state.authorities.filter((name) => name !== 'C')
      expect([[], ['OLD'], ['A'], ['B']]).toContainEqual(own)
      expect(own[0] === 'B' && state.enabled).toBe(false)
      expect(own[0] === 'OLD' && state.passwordHash !== '{noop}old').toBe(false)
    }
    expect(wishes).toContainEqual(states.at(-1))
  }
  await fc.assert(fc.asyncProperty(fc.scheduler(), holds), RUNS)
})

test("nor do one caller's members of a group ever meet another's authorities", async () => {
  const [old, ...wishes] = ['old', 'a', 'b'].map((name) => ({ authorities: ['ALL', name], members: [name, 'z'] }))
  async function holds(scheduler) {
    const { users, groups, hooks, column } = await d1()
    for (const name of ['old', 'a', 'b', 'z']) await add(users, name)
    await groups.create({ name: 'staff', ...old })
    const read = () => ({
      authorities: column('select authority from group_authorities order by 1'),
      members: column('select username from group_members order by 1'),
    })
    const states = await statesOf(
      scheduler,
      hooks,
      read,
      wishes.map((wish) => () => groups.update('staff', wish)),
    )
    const isWished = ({ authorities, members }) =>
      [old, ...wishes].some((wish) => isWithin(authorities, wish.authorities) && isWithin(members, wish.members))
    expect(states.filter((state) => !isWished(state))).toEqual([])
    expect(wishes).toContainEqual(states.at(-1))
  }
  await fc.assert(fc.asyncProperty(fc.scheduler(), holds), RUNS)
})

test('a change that is undone every time gives up, and says so', async () => {
  const { users, hooks, column } = await d1()
  await add(users, 'ada')
  vi.stubGlobal('setTimeout', (resume) => resume())
  hooks.after = () => column("insert or ignore into authorities values ('ada', 'OTHER') returning 1")
  await expect(users.update('ada', { authorities: ['A'] })).rejects.toThrow('the change was undone 10 times')
  expect(column('select authority from authorities')).toEqual(['OTHER'])
})
