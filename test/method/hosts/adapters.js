import { secure } from 'fetchward/edge'
import { honoApp } from '../../behaviour/hono-app.js'
import { buildSecurity, handler } from '../app.js'

const adapters = {
  protect: (security) => security.protect(handler),
  edge: (security) => secure(security, handler),
  hono: (security) => honoApp(security, undefined, handler).fetch,
}

export const fetchHandler = (env) => adapters[env.ADAPTER](buildSecurity(env))
