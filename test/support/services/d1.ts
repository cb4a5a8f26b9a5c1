import { Kysely } from 'kysely'
import { D1Dialect } from 'kysely-d1'
import { runtimeModule } from '../processes.ts'

const RUNS_STATEMENTS = `export default {
  async fetch(request, env) {
    const { text, values } = await request.json()
    try {
      return Response.json(await env.DB.prepare(text).bind(...values).all())
    } catch (error) {
      return new Response(error.message, { status: 400 })
    }
  },
}`

/** An empty D1 database in miniflare, called from Node: `{ db, stop }`. D1 has no transactions. */
export async function startD1() {
  const { Miniflare } = runtimeModule('miniflare')
  const worker = new Miniflare({
    modules: true,
    script: RUNS_STATEMENTS,
    compatibilityDate: '2026-04-26',
    cf: false,
    host: '127.0.0.1',
    d1Databases: ['DB'],
  })
  const url = await worker.ready

  // Not `getD1Database`: its `prepare` and `bind` block on a thread, whose answers can be missed under load.
  async function all(text, values) {
    const body = JSON.stringify({ text, values: values.map(asJson) })
    const response = await worker.dispatchFetch(url, { method: 'POST', body })
    if (!response.ok) throw new Error(await response.text())
    return response.json()
  }
  const database = { prepare: (text) => ({ bind: (...values) => ({ all: () => all(text, values) }) }) }
  return { db: new Kysely({ dialect: new D1Dialect({ database }) }), stop: () => worker.dispose() }
}

/** What D1 would refuse must not turn into null or text on the way. It takes a list of bytes for a blob. */
function asJson(value) {
  if (value instanceof Uint8Array || value instanceof ArrayBuffer) return [...new Uint8Array(value)]
  if (value === null || ['string', 'number', 'boolean'].includes(typeof value)) return value
  throw new TypeError(`D1 takes no value of type ${typeof value}`)
}
