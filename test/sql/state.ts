import { formLogin, objectIdentity, rememberMe } from 'fetchward'
import { migrate, migrations, sqlAcls, sqlPersistentLogins, sqlStore, sqlUsers } from 'fetchward/sql'
import { storeContract } from 'fetchward/testing'
import { CamelCasePlugin, ParseJSONResultsPlugin } from 'kysely'
import { beforeAll, describe, expect, test } from 'vitest'
import { MINUTE, site } from '../support/site.ts'

export function stateTests(fixture) {
  const { run, rows, insert } = fixture

  test('before the migrations, the error names the table and holds no value', async () => {
    const error = await sqlStore(fixture.db)
      .get('a-secret-key')
      .catch((thrown) => thrown)
    expect([error.code, error.message, error.cause]).toEqual([
      'database-failed',
      expect.stringContaining('fetchward_store'),
      undefined,
    ])
    expect(JSON.stringify(error) + error.stack).not.toContain('a-secret-key')
  })

  test('the error for a missing table names the function that creates it, if there is one', async () => {
    const own = { usersQuery: 'select a, b, c from users_of_mine where a = ?', authoritiesQuery: false }
    const advice = (work) => work.catch(({ message }) => message.match(/; (\w+)\(db\) creates it$/)?.[1] ?? 'none')
    expect([
      await advice(sqlStore(fixture.db).get('key')),
      await advice(sqlUsers(fixture.db).findByUsername('ada')),
      await advice(sqlAcls(fixture.db).read(objectIdentity('Order', 1))),
      await advice(sqlUsers(fixture.db, own).findByUsername('ada')),
    ]).toEqual(['migrate', 'createUserTables', 'createAclTables', 'none'])
  })

  describe('migrated', () => {
    let applied
    beforeAll(async () => {
      applied = await Promise.all([1, 2, 3].map(() => migrate(fixture.db)))
    })

    test('instances may migrate at once, and a later run applies only what is missing', async () => {
      expect([...new Set(applied.flat())].sort()).toEqual(migrations.map(({ version }) => version))
      expect(await migrate(fixture.db)).toEqual([])
      await sqlStore(fixture.db).set('kept', 'yes', MINUTE)
      await run('drop table fetchward_rules', 'delete from fetchward_migrations where version = 2')
      expect(await migrate(fixture.db)).toEqual([2])
      expect([await rows('select * from fetchward_rules'), await sqlStore(fixture.db).get('kept')]).toEqual([[], 'yes'])
    })

    for (const check of storeContract) test(`the store ${check.name}`, () => check.run(sqlStore(fixture.db)))

    test("the application's plugins do not touch stored text", async () => {
      const store = sqlStore(fixture.db.withPlugin(new CamelCasePlugin()).withPlugin(new ParseJSONResultsPlugin()))
      await store.set('json', '{"a_b": 1}', MINUTE)
      expect(await store.get('json')).toBe('{"a_b": 1}')
    })

    test('writes clear expired rows away a batch at a time, and sweep() clears all', async () => {
      let now = 1000
      const store = sqlStore(fixture.db, { clock: () => now })
      const count = async () => (await rows('select store_key from fetchward_store')).length
      const expired = Array.from({ length: 1200 }, (_, index) => `('old${index}', 'x', 2000)`)
      await run('delete from fetchward_store')
      await store.set('live', 'x', 10 * MINUTE)
      await run(`insert into fetchward_store values ${expired.join()}`)
      now += 5000
      await store.set('live', 'x', 10 * MINUTE)
      expect(await count()).toBe(1201)
      now += MINUTE
      await store.set('live', 'x', 10 * MINUTE)
      expect(await count()).toBe(701)
      expect([await store.sweep(), await count(), await store.get('live')]).toEqual([700, 1, 'x'])
    })

    test.each([
      ['rejects', () => Promise.reject(new Error('broken')), 'cannot-wait'],
      ['gives NaN', () => NaN, 'invalid-result'],
      ['gives null', () => null, 'invalid-result'],
    ])('with a clock that %s, nothing is read, written or swept', async (_, clock, code) => {
      const [sound, store] = [sqlStore(fixture.db), sqlStore(fixture.db, { clock })]
      await sound.set('timed', 'x', MINUTE)
      for (const call of [
        () => store.get('timed'),
        () => store.set('timed', 'y', MINUTE),
        () => store.compareAndSet('timed', 'x', 'y', MINUTE),
        () => store.sweep(),
      ]) {
        await expect(call()).rejects.toMatchObject({ code, message: expect.stringContaining('sqlStore.clock') })
      }
      expect(await sound.get('timed')).toBe('x')
    })

    test("a row of Spring's persistent_logins logs its browser in once, and moves into the store", async () => {
      await run(`create table persistent_logins (username varchar(64) not null, series varchar(64) primary key,
        token varchar(64) not null, last_used timestamp not null)`)
      await insert(
        'persistent_logins',
        ['bob', 'FreshA==', 'tokenA==', '2025-12-30 10:00:00'],
        ['bob', 'Stale===', 'tokenB==', '2025-11-01 10:00:00'],
      )
      const logins = sqlPersistentLogins(fixture.db)
      await logins.remove('fresha==')
      expect([await logins.find('fresha=='), await logins.find("' or '1'='1")]).toEqual([undefined, undefined])

      const use = [formLogin(), rememberMe({ tokens: 'persistent', springCookies: { majorVersion: 3, logins } })]
      const app = site({ store: sqlStore(fixture.db), use })
      function holding(cookie) {
        const client = app.browser()
        client.jar.set('remember-me', btoa(cookie))
        return client.whoAmI()
      }
      expect([await holding('Stale===:tokenB=='), await holding('FreshA==:tokenA==')]).toEqual([302, 'bob'])
      expect(await logins.find('FreshA==')).toBeUndefined()
    })
  })
}
