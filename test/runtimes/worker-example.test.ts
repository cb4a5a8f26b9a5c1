import { passwordEncoder } from 'fetchward'
import { expect, onTestFinished, test } from 'vitest'
import { browser } from '../support/browser.ts'
import { SECRET } from '../support/site.ts'
import { overSocket } from '../support/sockets.ts'
import { startWorker } from '../support/workerd.ts'

test('the Worker example logs a user in on workerd', async () => {
  const bindings = { SECRET, ADMIN_PASSWORD_HASH: await passwordEncoder().hash('admin-pw') }
  const { port, stop } = await startWorker('packages/examples/worker/worker.ts', { bindings })
  onTestFinished(stop)
  const client = browser(overSocket(port))
  expect([(await client.request('/health')).status, (await client.request('/')).status]).toEqual([200, 302])
  await client.login('admin')
  expect(await (await client.request('/')).text()).toBe('Hello, admin')
})
