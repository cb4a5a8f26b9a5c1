import { createServer } from 'node:http'
import { connect } from 'node:net'
import { build } from 'esbuild'
import Fastify from 'fastify'
import * as fastifyAdapter from 'fetchward/fastify'
import { secure } from 'fetchward/node'
import { expect, onTestFinished, test } from 'vitest'
import { NODE_HOSTS, nodeHost } from './behaviour/node-hosts.js'
import * as application from './method/app.js'
import { methodSuite } from './method/suite.ts'
import { browser } from './support/browser.ts'
import { SECRET } from './support/site.ts'
import { listen, overSocket } from './support/sockets.ts'

for (const name of NODE_HOSTS)
  methodSuite(name, async () => listen(await nodeHost(name, { SECRET }, false, application)))

const { whoAmI, handler } = application
const security = application.buildSecurity({ SECRET })

async function serve(server) {
  const { port, stop } = await listen(server)
  onTestFinished(stop)
  return port
}

test('protect makes the context ambient, for a stream that is read outside it too', async () => {
  const response = await browser(security.protect(handler)).request('/names', { headers: { 'x-user': 'bob' } })
  expect(await response.text()).toBe('bob\n'.repeat(6))
})

test('cancelling a bound body cancels its source', async () => {
  let cancelledAs
  const source = new ReadableStream({ cancel: () => void (cancelledAs = whoAmI()) })
  const response = await browser(security.protect(() => new Response(source))).request('/', {
    headers: { 'x-user': 'bob' },
  })
  await response.body.cancel()
  expect(cancelledAs).toBe('bob')
})

test("on a connection that users share, a request's events have its own user", async () => {
  const guard = secure(security)
  const seen = []
  const port = await serve(
    createServer((req, res) =>
      guard(req, res, () => {
        const note = () => seen.push(`${req.headers['x-user']} as ${whoAmI()}`)
        req.on('end', note).resume()
        // The second response is held back until the first has ended, and then drains.
        if (req.headers['x-user'] === 'ada') return setTimeout(() => res.end(), 20)
        res.write('x'.repeat(100_000))
        res.once('drain', () => res.end(String(note())))
      }),
    ),
  )
  const request = (user, connection) =>
    `GET / HTTP/1.1\r\nhost: a\r\nx-user: ${user}\r\nconnection: ${connection}\r\n\r\n`
  const socket = connect(port, '127.0.0.1')
  socket.write(request('ada', 'keep-alive') + request('bob', 'close'))
  await socket.toArray()
  expect(seen.sort()).toEqual(['ada as ada', 'bob as bob', 'bob as bob'])
})

test("Fastify's own body parser keeps the context", async () => {
  const app = Fastify().register(fastifyAdapter.secure(security)).post('/', whoAmI)
  await app.ready()
  const client = browser(overSocket(await serve(app.server)))
  expect(await (await client.post('/', { json: ['x'.repeat(300_000)], headers: { 'x-user': 'bob' } })).text()).toBe(
    'bob',
  )
})

test('only fetchward/method loads node:async_hooks', async () => {
  async function loadsIt(...entries) {
    const contents = entries.map((entry, index) => `export * as entry${index} from 'fetchward${entry}'`).join('\n')
    const stdin = { contents, resolveDir: 'packages' }
    const { outputFiles } = await build({
      stdin,
      bundle: true,
      tsconfig: 'tsconfig.json',
      write: false,
      format: 'esm',
      platform: 'node',
      external: ['hono', 'kysely'],
    })
    return outputFiles[0].text.includes('async_hooks')
  }
  expect(await loadsIt('', '/hono', '/hono-jsx', '/node', '/fastify', '/edge', '/acl', '/view', '/sql')).toBe(false)
  expect(await loadsIt('/method')).toBe(true)
})
