import { Kysely } from 'kysely'
import { D1Dialect } from 'kysely-d1'
import { runtimeModule } from '../processes.ts'

/** An empty D1 database in miniflare, called from Node: `{ db, binding, stop }`. D1 has no transactions. */
export async function startD1() {
  const { Miniflare } = runtimeModule('miniflare')
  const worker = new Miniflare({
    modules: true,
    script: 'export default {}',
    compatibilityDate: '2026-04-26',
    cf: false,
    host: '127.0.0.1',
    d1Databases: ['DB'],
  })
  const binding = await worker.getD1Database('DB')
  return { db: new Kysely({ dialect: new D1Dialect({ database: binding }) }), binding, stop: () => worker.dispose() }
}
