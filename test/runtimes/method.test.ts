// The method suite, unchanged, on real runtimes and the built package.
import { NODE_HOSTS } from '../behaviour/node-hosts.js'
import { methodSuite } from '../method/suite.ts'
import { runtimeBinary, startServer } from '../support/processes.ts'
import { SECRET } from '../support/site.ts'
import { startWorker } from '../support/workerd.ts'

const host = (name) => `test/method/hosts/${name}.js`
const start = (binary, args, ADAPTER) => () => startServer(runtimeBinary(binary), args, { env: { SECRET, ADAPTER } })
const DENO = ['run', '--no-lock', '--allow-net=127.0.0.1', '--allow-env=SECRET,ADAPTER']

for (const ADAPTER of ['protect', 'edge', 'hono']) {
  const options = { bindings: { SECRET, ADAPTER }, compatibilityFlags: ['nodejs_als'] }
  methodSuite(`workerd, ${ADAPTER}`, () => startWorker(host('worker'), options, ['node:async_hooks']))
  methodSuite(`Bun, ${ADAPTER}`, start('bun', [host('bun')], ADAPTER))
  methodSuite(`Deno, ${ADAPTER}`, start('deno', [...DENO, host('deno')], ADAPTER))
}

for (const adapter of NODE_HOSTS) methodSuite(`Node 24, ${adapter}`, start('node', [host('node')], adapter))
