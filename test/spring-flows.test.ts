// Each conversation recorded from Spring Security, against the import of the very file that Spring ran.
import { readdirSync, readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { createSecurity } from 'fetchward'
import { secure as secureHono } from 'fetchward/hono'
import { contextOf, secure as secureNode } from 'fetchward/node'
import { fromSpringXml } from 'fetchward/spring'
import { Hono } from 'hono'
import { describe, expect, onTestFinished, test } from 'vitest'
import { replay, witness } from './support/recordings.ts'
import { SECRET } from './support/site.ts'
import { listen, overSocket } from './support/sockets.ts'

const FOLDER = 'test/vectors/flows'
const names = readdirSync(FOLDER).flatMap((file) => /^(.*)\.json$/.exec(file)?.[1] ?? [])

function hono(config, withApp) {
  const app = new Hono()
  app.use(secureHono(createSecurity(config), withApp ? { app } : {}))
  app.all('*', (c) => witness(c.req.url, c.var.security))
  return app.fetch
}

const HOSTS = {
  protect: (config) => createSecurity(config).protect((request, context) => witness(request.url, context)),
  'Hono with a catch-all route': (config) => hono(config, false),
  'Hono with { app }': (config) => hono(config, true),
  async 'node:http'(config) {
    // The recordings have several schemes and ports, which reach one socket as a proxy would tell them.
    const guard = secureNode(createSecurity({ ...config, trustedProxies: 1 }))
    const server = createServer((req, res) =>
      guard(req, res, async () => {
        const response = await witness(req.url, contextOf(req))
        for (const [name, value] of response.headers) res.setHeader(name, value)
        res.end(await response.text())
      }),
    )
    const { port, stop } = await listen(server)
    onTestFinished(stop)
    return async (request) => {
      const { protocol, host } = new URL(request.url)
      request.headers.set('x-forwarded-proto', protocol.slice(0, -1))
      request.headers.set('x-forwarded-host', host)
      const response = await overSocket(port)(request)
      // Behind a proxy, the form's action is a whole URL.
      const body = (await response.text()).replace(`action="${protocol}//${host}`, 'action="')
      return new Response(body, response)
    }
  },
}

test('all the recordings are there', () => expect(names).toHaveLength(53))

describe.each(Object.keys(HOSTS))('through %s', (host) => {
  test.each(names)('%s', async (name) => {
    const { config } = fromSpringXml(readFileSync(`${FOLDER}/${name}.xml`), { secret: SECRET })
    // Sessions are ordered by their last use, so no two requests may share a millisecond.
    let now = Date.now()
    const send = await HOSTS[host]({ ...config, clock: () => now++ })
    await replay(JSON.parse(readFileSync(`${FOLDER}/${name}.json`, 'utf8')).steps, send)
  })
})
