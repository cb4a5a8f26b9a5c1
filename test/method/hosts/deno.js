import { fetchHandler } from './adapters.js'

const env = { SECRET: Deno.env.get('SECRET'), ADAPTER: Deno.env.get('ADAPTER') }

Deno.serve({ hostname: '127.0.0.1', port: 0 }, fetchHandler(env))
