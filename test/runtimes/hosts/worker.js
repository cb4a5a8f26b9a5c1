import { secure } from 'fetchward/edge'
import { upgradeWebSocket } from 'hono/cloudflare-workers'
import { buildSecurity, catching, handler } from '../../behaviour/app.js'
import { honoApp } from '../../behaviour/hono-app.js'

// Workers allow nothing random, timed or networked while a module loads. Construction must pass that.
buildSecurity({ SECRET: 'a secret that is never used, and long enough' })

function withSockets(request, context, _env, ctx) {
  ctx.waitUntil(Promise.resolve())
  if (!request.headers.has('upgrade')) return handler(request, context)
  const [client, socket] = Object.values(new WebSocketPair())
  socket.accept()
  socket.addEventListener('message', () => socket.send(context.authentication.name))
  return new Response(null, { status: 101, webSocket: client })
}

const adapters = {
  hono: honoApp(buildSecurity, upgradeWebSocket).fetch,
  edge: catching(secure(buildSecurity, withSockets)),
}

export default { fetch: (request, env, ctx) => adapters[env.ADAPTER](request, env, ctx) }
