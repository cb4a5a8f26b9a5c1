import { application } from './identities.js'

const { SECRET, ISSUER, CLIENT_SECRET } = process.env
const options = { hostname: '127.0.0.1', port: 0, fetch: application({ SECRET, ISSUER, CLIENT_SECRET }) }

if (globalThis.Bun) console.log(Bun.serve(options).url.href)
else if (globalThis.Deno) Deno.serve(options, options.fetch)
else (await import('@hono/node-server')).serve(options, ({ port }) => console.log(`http://127.0.0.1:${port}`))
