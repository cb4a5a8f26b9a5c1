import { setTimeout as sleep } from 'node:timers/promises'
import { storeContract } from 'fetchward/testing'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { statusOf, tour } from '../support/admin-tour.ts'
import { browser } from '../support/browser.ts'
import { overSocket } from '../support/sockets.ts'
import { startWorker } from '../support/workerd.ts'

const objects = (className) => ({ durableObjects: { STORE: { className, useSQLite: true } } })

describe('inside workerd', () => {
  let worker
  const ask = async (path) => (await browser(overSocket(worker.port)).request(path)).text()
  beforeAll(async () => {
    worker = await startWorker('test/services/workers/stores.js', {
      d1Databases: ['DB'],
      ...objects('OpenStoreObject'),
    })
  })
  afterAll(() => worker?.stop())

  for (const [index, { name }] of storeContract.entries()) {
    test.each(['objects', 'd1'])(`the store on %s ${name}`, async (kind) => {
      expect(await ask(`/${kind}/${index}`)).toBe('done')
    })
  }

  test('an object deletes its entry when that expires', async () => {
    expect([await ask('/set/600000'), await ask('/set/100')]).toEqual(['done', 'done'])
    await expect.poll(() => ask('/size/for-100'), { timeout: 30_000 }).toBe('0')
    expect(await ask('/size/for-600000')).toBe('1')
  })
})

test.each([
  ['D1', {}],
  ['Durable Objects', objects('StoreObject')],
])('the admin example runs as a Worker on D1, with sessions in %s', async (_, more) => {
  const options = { d1Databases: ['DB'], bindings: { ADMIN_PASSWORD: 'admin-pw' }, ...more }
  const { port, stop } = await startWorker('packages/examples/admin/worker.ts', options)
  onTestFinished(stop)
  const newClient = () => browser(overSocket(port))
  await tour(newClient, 'admin-pw')

  // Once the rules are old, one request loads them while the others wait for it.
  await sleep(2100)
  const burst = await Promise.all(Array.from({ length: 20 }, () => statusOf(newClient(), '/')))
  expect(new Set(burst)).toEqual(new Set([200]))
})
