import { secure } from 'fetchward/hono'
import { Hono } from 'hono'
import { applicationError, handler as usualHandler } from './app.js'

/** `upgrade` is the runtime's way to accept a WebSocket. */
export function honoApp(source, upgrade, handler = usualHandler) {
  const app = new Hono()
  app.use(secure(source, { app }))
  if (upgrade)
    app.get(
      '/socket',
      upgrade((c) => ({ onMessage: (_, socket) => socket.send(c.var.security.authentication.name) })),
    )
  app.all('*', (c) => handler(c.req.raw, c.var.security))
  return app.onError(applicationError)
}
