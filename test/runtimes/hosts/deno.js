import { secure } from 'fetchward/edge'
import { upgradeWebSocket } from 'hono/deno'
import { buildSecurity, catching, handler } from '../../behaviour/app.js'
import { honoApp } from '../../behaviour/hono-app.js'

const security = buildSecurity({ SECRET: Deno.env.get('SECRET') })

function withSockets(request, context) {
  if (!request.headers.has('upgrade')) return handler(request, context)
  const { socket, response } = Deno.upgradeWebSocket(request)
  socket.onmessage = () => socket.send(context.authentication.name)
  return response
}

const adapters = { hono: honoApp(security, upgradeWebSocket).fetch, edge: catching(secure(security, withSockets)) }

Deno.serve({ hostname: '127.0.0.1', port: 0 }, adapters[Deno.env.get('ADAPTER')])
