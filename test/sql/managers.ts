import { bcryptEncoder, formLogin, passwordEncoder, storedSessions } from 'fetchward'
import {
  createUserTables,
  migrate,
  sqlGroupManager,
  sqlPersistentLogins,
  sqlStore,
  sqlUserManager,
  sqlUsers,
} from 'fetchward/sql'
import { beforeAll, expect, test } from 'vitest'
import { site } from '../support/site.ts'

export function managerTests(fixture) {
  let users
  let groups
  const find = (name, options) => sqlUsers(fixture.db, { groups: true, ...options }).findByUsername(name)
  const add = (username, ...authorities) =>
    users.create({ username, passwordHash: `{noop}${username}-pw`, authorities })
  const codeOf = (work) =>
    work.then(
      () => 'done',
      (error) => error.code,
    )

  beforeAll(async () => {
    await migrate(fixture.db)
    await Promise.all([createUserTables(fixture.db), createUserTables(fixture.db)])
    users = sqlUserManager(fixture.db, {
      encoder: passwordEncoder({ encoders: { bcrypt: bcryptEncoder({ cost: 4 }) } }),
    })
    groups = sqlGroupManager(fixture.db)
  })

  test('a user is created, changed and deleted, and a session follows', async () => {
    const app = site({
      users: sqlUsers(fixture.db),
      store: sqlStore(fixture.db),
      use: [formLogin(), storedSessions({ userRefreshMs: 0 })],
      clock: undefined,
    })
    const client = app.browser()
    await users.create({ username: 'zoë', password: 'zoë-pw', authorities: ['ROLE_USER', 'ROLE_USER'] })
    expect((await find('zoë')).password).toMatch(/^\{bcrypt\}/)
    expect(await users.list()).toContainEqual({ username: 'zoë', enabled: true, authorities: ['ROLE_USER'] })
    await client.login('zoë')
    expect([await client.whoAmI(), await client.whoAmI('/admin/x')]).toEqual(['zoë', 403])
    await users.update('zoë', { authorities: ['ROLE_ADMIN'] })
    expect([await client.whoAmI('/admin/x'), (await find('zoë')).authorities]).toEqual(['zoë', ['ROLE_ADMIN']])
    await users.update('zoë', { enabled: false })
    expect(await client.whoAmI()).toBe(302)
    await users.delete('zoë')
    expect(await find('zoë', { requireAuthorities: false })).toBeUndefined()
  })

  test('a password changes only for whoever knows the current one', async () => {
    await add('pat', 'ROLE_USER')
    const change = (name, current) => codeOf(users.changePassword(name, { current, next: 'next-pw' }))
    for (const [name, current] of [
      ['pat', 'wrong'],
      ['pat', ''],
      ['nobody', 'pat-pw'],
    ]) {
      expect(await change(name, current)).toBe('authentication-failed')
    }
    expect([await change('pat', 'pat-pw'), await change('pat', 'pat-pw')]).toEqual(['done', 'authentication-failed'])
    expect(await passwordEncoder().verify('next-pw', (await find('pat')).password)).toBe(true)
  })

  test("a new password ends the user's logins that Spring remembered, and no other change does", async () => {
    await fixture.run(`create table if not exists persistent_logins (username varchar(64) not null,
      series varchar(64) primary key, token varchar(64) not null, last_used timestamp not null)`)
    const names = ['reset', 'changed', 'edited', 'guessed']
    for (const name of names) {
      await add(name, 'ROLE_USER')
      await fixture.insert('persistent_logins', [name, name, 'token', '2025-12-30 10:00:00'])
    }
    await users.update('reset', { password: 'next-pw' })
    await users.changePassword('changed', { current: 'changed-pw', next: 'next-pw' })
    await users.update('edited', { authorities: ['ROLE_A'] })
    await codeOf(users.changePassword('guessed', { current: 'wrong', next: 'next-pw' }))
    const left = await Promise.all(names.map(sqlPersistentLogins(fixture.db).find))
    expect(left.map((row) => row?.username)).toEqual([undefined, undefined, 'edited', 'guessed'])
  })

  test('rehash writes to the default table', async () => {
    await add('old', 'ROLE_USER')
    const client = site({ users: sqlUsers(fixture.db, { rehash: true }) }).browser()
    await client.login('old')
    expect([await client.whoAmI(), (await find('old')).password]).toEqual(['old', expect.stringMatching(/^\{bcrypt\}/)])
  })

  test('groups give their members authorities, where that is asked for', async () => {
    await add('gil', 'ROLE_USER')
    await add('hal', 'ROLE_USER')
    const held = async () => [(await find('gil')).authorities, (await find('hal')).authorities]
    await groups.create({ name: 'staff', authorities: ['ROLE_STAFF'], members: ['gil'] })
    expect(await held()).toEqual([['ROLE_USER', 'ROLE_STAFF'], ['ROLE_USER']])
    expect((await find('gil', { groups: undefined })).authorities).toEqual(['ROLE_USER'])
    await groups.update('staff', { name: 'crew', authorities: ['ROLE_CREW'], members: ['hal'] })
    expect(await groups.list()).toEqual([{ name: 'crew', authorities: ['ROLE_CREW'], members: ['hal'] }])
    expect(await held()).toEqual([['ROLE_USER'], ['ROLE_USER', 'ROLE_CREW']])
    await groups.delete('crew')
    expect([await groups.list(), await held()]).toEqual([[], [['ROLE_USER'], ['ROLE_USER']]])
  })

  test('a namesake of a deleted user inherits nothing', async () => {
    await add('ivy', 'ROLE_ADMIN')
    await groups.create({ name: 'heirs', authorities: ['ROLE_HEIR'], members: ['ivy'] })
    await users.delete('ivy')
    await add('ivy', 'ROLE_USER')
    expect((await find('ivy')).authorities).toEqual(['ROLE_USER'])
  })

  test('of simultaneous creations of one name, one succeeds', async () => {
    const roles = ['ROLE_A', 'ROLE_B', 'ROLE_C']
    const codes = await Promise.all(roles.map((role) => codeOf(add('twin', role))))
    expect(codes.toSorted()).toEqual(['already-exists', 'already-exists', 'done'])
    expect((await find('twin')).authorities).toEqual([roles[codes.indexOf('done')]])
  })

  test('of simultaneous creations of one group, or renamings to one name, one succeeds', async () => {
    const created = await Promise.all([1, 2, 3].map(() => codeOf(groups.create({ name: 'twins' }))))
    for (const name of ['left', 'right']) await groups.create({ name })
    const renamed = await Promise.all(['left', 'right'].map((name) => codeOf(groups.update(name, { name: 'middle' }))))
    expect([created.toSorted(), renamed.toSorted()]).toEqual([
      ['already-exists', 'already-exists', 'done'],
      ['already-exists', 'done'],
    ])
  })

  test("simultaneous updates of a user leave one's password, authorities and state, never a mix", async () => {
    await add('raced', 'ROLE_USER')
    const wishes = [0, 1, 2, 3].map((index) => ({
      passwordHash: `{noop}${index}`,
      authorities: [`ROLE_${index}`, 'ROLE_USER'],
      enabled: index % 2 === 0,
    }))
    for (let round = 0; round < 5; round++) {
      await Promise.all(wishes.map((wish) => users.update('raced', wish)))
      const { password, authorities, enabled } = await find('raced')
      expect(wishes).toContainEqual({ passwordHash: password, authorities: authorities.toSorted(), enabled })
    }
  })

  test("simultaneous updates of a group leave one's authorities and members, never a mix", async () => {
    const names = ['m0', 'm1', 'm2', 'm3']
    for (const name of names) await add(name, 'ROLE_USER')
    await groups.create({ name: 'raced' })
    for (let round = 0; round < 5; round++) {
      await Promise.all(names.map((name) => groups.update('raced', { authorities: [`ROLE_${name}`], members: [name] })))
      const { authorities, members } = (await groups.list()).find(({ name }) => name === 'raced')
      expect([members.length, authorities]).toEqual([1, [`ROLE_${members[0]}`]])
    }
  })

  test('mistakes are named, and write nothing', async () => {
    await groups.create({ name: 'taken' })
    const waiting = sqlUserManager(fixture.db, { encoder: { ...passwordEncoder(), recognizes: async () => false } })
    const before = [await users.list(), await groups.list()]
    for (const [work, message] of [
      [() => users.update('nobody', { enabled: true }), "no user 'nobody'"],
      [() => users.delete('nobody'), "no user 'nobody'"],
      [() => add('x'.repeat(51)), 'create.username: must be a name of 1 to 50'],
      [() => add(' padded'), 'create.username'],
      [() => add('comma', 'ROLE_A,ROLE_ADMIN'), 'no comma'],
      [() => users.create({ username: 'new' }), 'password: is required'],
      [() => users.create({ username: 'new', passwordHash: 'plain text' }), 'known format'],
      [() => waiting.create({ username: 'new', passwordHash: 'plain text' }), 'recognizes() must not wait'],
      [() => users.update('new', Promise.resolve({ enabled: false })), 'is a promise; await it'],
      [() => users.create({ username: 'new', password: 'x', roles: [] }), 'roles: unknown option'],
      [() => groups.create({ name: 'taken' }), "a group 'taken' already"],
      [() => groups.create({ name: 'new', members: ['nobody'] }), "no user 'nobody'"],
      [() => groups.delete('none'), "no group 'none'"],
    ]) {
      await expect(work()).rejects.toThrow(message)
    }
    expect([await users.list(), await groups.list()]).toEqual(before)
  })

  test('a creation that fails halfway leaves nobody who can log in', async () => {
    await fixture.run('alter table authorities rename to away')
    await expect(add('half', 'ROLE_USER')).rejects.toThrow('authorities')
    await fixture.run('alter table away rename to authorities')
    const left = await find('half', { requireAuthorities: false })
    expect(left?.enabled).toBe(fixture.name === 'D1' ? false : undefined)
  })
}
