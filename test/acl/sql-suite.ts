import fc from 'fast-check'
import { hasPermission, objectIdentity } from 'fetchward'
import { userSid } from 'fetchward/acl'
import { postFilter } from 'fetchward/method'
import { createAclTables, sqlAcls } from 'fetchward/sql'
import { sql } from 'kysely'
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { callers } from '../support/callers.ts'
import { aclSuite, actor, sidOf } from './suite.ts'

const TABLES = ['acl_entry', 'acl_object_identity', 'acl_class', 'acl_sid']

/** ACLs on one database. `start` gives `{ db, stop }`. */
export function sqlAclSuite(name, start, { runs = 40, vectorStep = 1 } = {}) {
  describe(name, () => {
    let db
    let stop
    const run = async (...statements) => {
      for (const statement of statements) await sql.raw(statement).execute(db)
    }
    const empty = () =>
      run('update acl_object_identity set parent_object = null', ...TABLES.map((table) => `delete from ${table}`))
    const permitted = async (acls, user, permission, type = 'Doc') => {
      const condition = acls.permitted(user, { type, column: 'docs.id', permission })
      return (await db.selectFrom('docs').select('id').where(condition).orderBy('id').execute()).map(({ id }) => id)
    }

    beforeAll(async () => {
      ;({ db, stop } = await start())
      await createAclTables(db)
      await createAclTables(db)
      const ids = Array.from({ length: 1000 }, (_, index) => `(${index})`)
      await run('create table docs (id integer primary key)', `insert into docs values ${ids}`)
    })
    afterAll(() => stop?.())

    aclSuite((options) => sqlAcls(db, options), { vectorStep })

    test('the query helper agrees with the evaluator', async () => {
      const mask = fc.constantFrom(1, 1, 2, 3)
      const sid = fc
        .constantFrom('user:bob', 'user:Bob', 'user:A', 'authority:A', 'authority:a', 'authority:B')
        .map(sidOf)
      const entries = fc.array(fc.record({ sid, mask, granting: fc.boolean() }), { maxLength: 4 })
      const node = fc.record({
        type: fc.constantFrom('Doc', 'Doc', 'Doc', 'doc'),
        parent: fc.nat(8),
        inheriting: fc.constantFrom(true, true, false),
        entries,
      })
      const question = fc.tuple(
        fc.constantFrom('bob', 'Bob', 'A'),
        fc.shuffledSubarray(['A', 'a', 'B']),
        fc.array(mask, { minLength: 1, maxLength: 2 }),
      )
      const acls = sqlAcls(db)
      const outcomes = new Set()
      const agree = async (nodes, questions) => {
        await empty()
        const objects = nodes.map(({ type }, id) => objectIdentity(type, id))
        for (const [id, { parent, inheriting, entries }] of nodes.entries()) {
          await acls.unchecked.create(objects[id], {
            parent: id > 0 ? objects[parent % id] : null,
            inheriting,
            entries,
          })
        }
        for (const [username, authorities, masks] of questions) {
          const [user, batch] = [actor(username, ...authorities), acls.batch()]
          const answers = await Promise.all(
            nodes.map((_, id) => batch.hasPermission(user, objectIdentity('Doc', id), masks)),
          )
          expect(await permitted(acls, user, masks)).toEqual(answers.flatMap((granted, id) => (granted ? id : [])))
          for (const answer of answers) outcomes.add(answer)
        }
      }
      const property = fc.asyncProperty(
        fc.array(node, { minLength: 3, maxLength: 8 }),
        fc.array(question, { minLength: 6, maxLength: 6 }),
        agree,
      )
      await fc.assert(property, { seed: 6, numRuns: runs })
      expect(outcomes.size).toBe(2)
    }, 300_000)

    test('1,000 objects take queries by depth, and page in one', async () => {
      await empty()
      const acls = sqlAcls(db, { identify: ({ id }) => objectIdentity('Doc', id) })
      const [root, open, shut] = ['root', 'open', 'shut'].map((id) => objectIdentity('Folder', id))
      await acls.unchecked.create(root, { entries: [{ sid: userSid('bob'), permission: 'read' }] })
      await acls.unchecked.create(open, { parent: root })
      await acls.unchecked.create(shut, { parent: root, inheriting: false })
      await run(
        "insert into acl_class (class) values ('Doc')",
        `insert into acl_object_identity (object_id_class, object_id_identity, parent_object, entries_inheriting)
         select c.id, d.id, f.id, true from docs d, acl_class c, acl_object_identity f
         where c.class = 'Doc' and f.object_id_identity = case when d.id % 2 = 0 then 'open' else 'shut' end`,
      )
      const docs = await db.selectFrom('docs').select('id').orderBy('id').execute()
      const { bob } = callers({ permissionEvaluator: acls })
      const queries = vi.spyOn(Object.getPrototypeOf(db.getExecutor()), 'executeQuery')
      onTestFinished(() => queries.mockRestore())
      for (const condition of [hasPermission('read'), "hasPermission(filterObject.id, 'Doc', 'read')"]) {
        queries.mockClear()
        expect(await bob(postFilter(condition, async () => docs))).toEqual(docs.filter(({ id }) => id % 2 === 0))
        expect(queries.mock.calls.length).toBe(5)
      }
      const manyRoles = actor('bob', ...Array.from({ length: 300 }, (_, index) => `ROLE_${index}`))
      const page = db
        .selectFrom('docs')
        .select('id')
        .where(acls.permitted(manyRoles, { type: 'Doc', column: 'id', permission: 'read' }))
      expect(await page.orderBy('id').limit(2).offset(100).execute()).toEqual([{ id: 200 }, { id: 202 }])
      const nobody = callers().visitor(({ authentication }) => ({ authentication, authorities: [] }))
      expect(await permitted(acls, nobody, 'read')).toEqual([])
    })

    test('a cycle in the tables is reported, and ends the query too', async () => {
      await empty()
      const acls = sqlAcls(db)
      const [first, second] = [1, 2].map((id) => objectIdentity('Doc', id))
      await acls.unchecked.create(first, { entries: [{ sid: userSid('ada'), permission: 'read' }] })
      await acls.unchecked.create(second, { parent: first })
      const { id } = await db
        .selectFrom('acl_object_identity')
        .select('id')
        .where('object_id_identity', '=', '2')
        .executeTakeFirst()
      await run(`update acl_object_identity set parent_object = ${id} where object_id_identity = '1'`)
      await expect(acls.hasPermission(actor('bob'), first, 'read')).rejects.toThrow(
        'cycle: "Doc" "1" > "Doc" "2" > "Doc" "1"',
      )
      expect([await permitted(acls, actor('bob'), 'read'), await permitted(acls, actor('ada'), 'read')]).toEqual([
        [],
        [1, 2],
      ])
      await acls.unchecked.update(first, { parent: null })
      expect(await acls.hasPermission(actor('ada'), second, 'read')).toBe(true)
    })

    if (name !== 'D1')
      test("a change inside the caller's transaction is rolled back with it", async () => {
        const thing = objectIdentity('Doc', 77)
        const failing = db.transaction().execute(async (transaction) => {
          await sqlAcls(transaction).unchecked.create(thing)
          await sqlAcls(transaction).unchecked.grant(thing, userSid('new'), 'read')
          throw new Error('undo')
        })
        await expect(failing).rejects.toThrow('undo')
        expect(await sqlAcls(db).read(thing)).toBe(undefined)
      })

    test("a driver's error becomes database-failed, without the bound values", async () => {
      const { unchecked, read } = sqlAcls(db)
      const [thing, other] = ['kept', 'new'].map((id) => objectIdentity('Failing', id))
      const entries = [{ sid: userSid('bob'), permission: 'read' }]
      await unchecked.create(thing)
      const executor = Object.getPrototypeOf(db.getExecutor())
      const { executeQuery } = executor
      const cases = [
        [/^\s*select/, () => read(thing)],
        [/insert into acl_object_identity/, () => unchecked.create(other)],
        [/insert into acl_entry/, () => unchecked.update(thing, { entries })],
      ]
      for (const [statement, work] of cases) {
        const failing = vi.spyOn(executor, 'executeQuery').mockImplementation(function (query, ...rest) {
          if (!statement.test(query.sql)) return executeQuery.call(this, query, ...rest)
          return Promise.reject(Object.assign(new Error('down'), { values: query.parameters }))
        })
        const error = await work().catch((error) => error)
        failing.mockRestore()
        expect([error.code, error.message, error.values]).toEqual(['database-failed', 'sqlAcls: down', undefined])
      }
    })

    test('older tables work as they stand: numeric ids, gaps in the order, text that ignores case', async () => {
      await empty()
      const isMysql = name === 'MariaDB' || name === 'MySQL'
      const id = isMysql ? 'bigint unsigned auto_increment' : name === 'PostgreSQL' ? 'bigserial' : 'integer'
      const text = /SQLite|D1/.test(name) ? 'varchar(100) collate nocase' : 'varchar(100)'
      const yesNo = isMysql ? 'bit(1)' : 'boolean'
      await run(
        ...TABLES.map((table) => `drop table ${table}`),
        `create table acl_sid (id ${id} primary key, principal ${yesNo}, sid ${text}, unique (sid, principal))`,
        `create table acl_class (id ${id} primary key, class ${text} unique)`,
        `create table acl_object_identity (id ${id} primary key, object_id_class bigint, object_id_identity bigint,
           parent_object bigint, owner_sid bigint, entries_inheriting ${yesNo}, unique (object_id_class, object_id_identity))`,
        `create table acl_entry (id ${id} primary key, acl_object_identity bigint, ace_order int, sid bigint, mask int,
           granting ${yesNo}, audit_success ${yesNo}, audit_failure ${yesNo}, unique (acl_object_identity, ace_order))`,
        "insert into acl_sid values (100, true, 'bob')",
        "insert into acl_class values (100, 'Doc')",
        'insert into acl_object_identity values (9007199254740993, 100, 7, null, 100, true)',
        `insert into acl_entry values (100, 9007199254740993, 9, 100, 1, false, false, false),
           (101, 9007199254740993, 4, 100, 1, true, true, false)`,
      )
      const acls = sqlAcls(db)
      const doc = objectIdentity('Doc', 7)
      const may = (user, id) => acls.hasPermission(actor(user), objectIdentity('Doc', id), 'read')
      expect(await Promise.all([may('bob', 7), may('Bob', 7), may('bob', '07'), may('bob', '7x')])).toEqual([
        true,
        false,
        false,
        false,
      ])
      expect([await permitted(acls, actor('bob'), 'read'), await permitted(acls, actor('Bob'), 'read')]).toEqual([
        [7],
        [],
      ])
      expect(await permitted(acls, actor('bob'), 'read', 'doc')).toEqual([])

      const changed = await acls.as(actor('bob')).grant(doc, userSid('eve'), 'read')
      expect(await acls.read(doc)).toEqual(changed)
      expect(changed.entries[0].auditSuccess).toBe(true)
      expect(await db.selectFrom('acl_entry').select('ace_order').execute()).toHaveLength(3)
      await expect(acls.unchecked.create(objectIdentity('Doc', '08'))).rejects.toThrow(/cannot hold/)
      expect(await acls.read(objectIdentity('Doc', 8))).toBe(undefined)
      if (name !== 'PostgreSQL')
        await expect(acls.unchecked.grant(doc, userSid('BOB'), 'write')).rejects.toThrow(/cannot hold 'BOB'/)
    })
  })
}
