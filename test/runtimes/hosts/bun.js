import { secure } from 'fetchward/edge'
import { upgradeWebSocket, websocket } from 'hono/bun'
import { buildSecurity, catching, handler } from '../../behaviour/app.js'
import { honoApp } from '../../behaviour/hono-app.js'

const security = buildSecurity(process.env)

const adapters = {
  hono: { fetch: honoApp(security, upgradeWebSocket).fetch, websocket },
  edge: {
    fetch: catching(
      secure(security, (request, context, server) =>
        server.upgrade(request, { data: context }) ? undefined : handler(request, context),
      ),
    ),
    websocket: { message: (socket) => socket.send(socket.data.authentication.name) },
  },
}

console.log(Bun.serve({ hostname: '127.0.0.1', port: 0, ...adapters[process.env.ADAPTER] }).url.href)
