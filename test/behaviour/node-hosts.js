// The suite's application behind each adapter that runs on Node. Each gives an http.Server.
import { createServer } from 'node:http'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { createAdaptorServer, upgradeWebSocket } from '@hono/node-server'
import connect from 'connect'
import express from 'express'
import Fastify from 'fastify'
import * as edge from 'fetchward/edge'
import * as fastifyAdapter from 'fetchward/fastify'
import { accessErrors, contextOf, secure, secureUpgrade } from 'fetchward/node'
import { WebSocketServer } from 'ws'
import * as behaviour from './app.js'
import { honoApp } from './hono-app.js'

function requestFrom(req) {
  const body = ['GET', 'HEAD'].includes(req.method) ? null : ReadableStream.from(req)
  return new Request(`http://localhost${req.url}`, { method: req.method, headers: req.headers, body, duplex: 'half' })
}

async function nodeHandler(req, res, handler) {
  const response = await handler(requestFrom(req), contextOf(req))
  res.writeHead(response.status, [...response.headers].flat())
  if (response.body) await pipeline(Readable.fromWeb(response.body), res).catch(() => {})
  else res.end()
}

const nodeError = (res) => res.writeHead(500).end('the application handled it')

function withSockets(server, security) {
  const sockets = new WebSocketServer({ noServer: true })
  const accept = (req, socket, head, context) =>
    sockets.handleUpgrade(req, socket, head, (ws) => ws.on('message', () => ws.send(context.authentication.name)))
  return server.on('upgrade', secureUpgrade(security, accept))
}

function withMiddleware(app, security, handler) {
  app.use(secure(security))
  app.use((req, res, next) => nodeHandler(req, res, handler).catch(next))
  app.use(accessErrors())
  app.use((_error, _req, res, _next) => nodeError(res))
  return withSockets(createServer(app), security)
}

const hosts = {
  hono: (security, handler, overrideGlobalObjects) =>
    createAdaptorServer({
      fetch: honoApp(security, upgradeWebSocket, handler).fetch,
      websocket: { server: new WebSocketServer({ noServer: true }) },
      overrideGlobalObjects,
    }),
  edge: (security, handler) =>
    withSockets(
      createAdaptorServer({ fetch: behaviour.catching(edge.secure(security, handler)), overrideGlobalObjects: false }),
      security,
    ),
  http(security, handler) {
    const guard = secure(security)
    return withSockets(
      createServer((req, res) => guard(req, res, () => nodeHandler(req, res, handler)).catch(() => nodeError(res))),
      security,
    )
  },
  express: (security, handler) => withMiddleware(express(), security, handler),
  connect: (security, handler) => withMiddleware(connect(), security, handler),
  async fastify(security, handler) {
    const app = Fastify()
    app.removeAllContentTypeParsers()
    app.addContentTypeParser('*', (_request, _payload, done) => done())
    app.register(fastifyAdapter.secure(security))
    app.setErrorHandler((_error, _request, reply) => reply.code(500).send('the application handled it'))
    app.all('*', async (request, reply) => {
      const response = await handler(requestFrom(request.raw), fastifyAdapter.contextOf(request))
      for (const [name, value] of response.headers) reply.header(name, value)
      return reply.code(response.status).send(response.body ? Readable.fromWeb(response.body) : undefined)
    })
    await app.ready()
    return withSockets(app.server, security)
  },
}

export const NODE_HOSTS = Object.keys(hosts)

/** `overrideGlobalObjects` is @hono/node-server's default, and is for a process of its own. */
export const nodeHost = async (name, env, overrideGlobalObjects = false, { buildSecurity, handler } = behaviour) =>
  hosts[name](buildSecurity(env), handler, overrideGlobalObjects)
