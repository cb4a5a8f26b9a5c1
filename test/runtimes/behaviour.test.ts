// The behaviour suite, unchanged, on real runtimes and the built package.
import { NODE_HOSTS } from '../behaviour/node-hosts.js'
import { behaviourSuite } from '../behaviour/suite.ts'
import { runtimeBinary, startServer } from '../support/processes.ts'
import { SECRET } from '../support/site.ts'
import { startWorker } from '../support/workerd.ts'

const host = (name) => `test/runtimes/hosts/${name}.js`
const start = (binary, args, ADAPTER) => () => startServer(runtimeBinary(binary), args, { env: { SECRET, ADAPTER } })

for (const adapter of ['edge', 'hono']) {
  behaviourSuite(`workerd, ${adapter}`, () => startWorker(host('worker'), { bindings: { SECRET, ADAPTER: adapter } }))
  behaviourSuite(`Bun, ${adapter}`, start('bun', [host('bun')], adapter))
  behaviourSuite(
    `Deno, ${adapter}`,
    start('deno', ['run', '--no-lock', '--allow-net=127.0.0.1', '--allow-env=SECRET,ADAPTER', host('deno')], adapter),
  )
}

for (const adapter of NODE_HOSTS) behaviourSuite(`Node 24, ${adapter}`, start('node', [host('node')], adapter))
