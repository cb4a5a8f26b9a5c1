import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { reopen } from '../formats/scenes.ts'
import { expectSameShape } from '../formats/shape.ts'
import { readFixture, VERSIONS } from '../formats/stage.ts'
import { onRedis, startObjects, writeStore } from '../formats/stores.ts'
import { expectStoredSessions, tablesSuite } from '../formats/suites.ts'
import { DATABASES } from '../support/services/databases.ts'
import { startRedis } from '../support/services/redis.ts'

// `npm test` covers SQLite.
const DIALECTS = { D1: 'sqlite', PostgreSQL: 'postgres', MariaDB: 'mysql', MySQL: 'mysql' }
for (const database of DATABASES) if (database.name !== 'SQLite') tablesSuite(database, DIALECTS[database.name])

describe.each([
  ['redis', () => startRedis().then(({ client, stop }) => ({ ...onRedis(client), stop }))],
  ['durable-objects', startObjects],
])('a store on %s', (name, start) => {
  let service
  beforeAll(async () => {
    service = await start()
  })
  afterAll(() => service?.stop())

  test.each(VERSIONS)('of %s holds its sessions', async (version) => {
    const fixture = readFixture(version, name)
    await service.load(fixture.dump)
    await expectStoredSessions(reopen('stored-sessions', fixture, { store: service.store }))
  })

  test('is written as the latest fixture has it', () =>
    expectSameShape(readFixture(VERSIONS.at(-1), name), () => writeStore(service)))
})

test("a Durable Object refuses a later release's entry, and neither a write nor its alarm removes it", async () => {
  const { store, load, dump, alarm, stop } = await startObjects()
  onTestFinished(stop)
  const later = { entry: { v: 2, value: 'x', expiresAt: 0 } }
  await load({ later, expired: { entry: { ...later.entry, v: 1 } } })
  for (const [method, ...args] of [['get'], ['set', 'y', 1000], ['delete'], ['compareAndSet', undefined, 'y', 1000]]) {
    await expect(store[method]('later', ...args)).rejects.toThrow('of this release')
  }
  for (const name of ['later', 'expired']) await alarm(name)
  expect(await dump()).toEqual({ later })
})
