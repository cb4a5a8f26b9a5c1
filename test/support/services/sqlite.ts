import { Kysely, SqliteDialect } from 'kysely'
import Database from 'libsql'

/** An empty SQLite database in memory: `{ db, stop }`. It needs no service, so `npm test` may use it. */
export function startSqlite() {
  const db = new Kysely({ dialect: new SqliteDialect({ database: new Database(':memory:') }) })
  return { db, stop: () => db.destroy() }
}
