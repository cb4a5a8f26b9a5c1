import { startD1 } from './d1.ts'
import { startMariadb, startMysql } from './mysql.ts'
import { startPostgres } from './postgres.ts'
import { startSqlite } from './sqlite.ts'

/** Every dialect, for `describe.each`. `await start()` gives `{ db, stop }`, with `db` a Kysely instance. */
export const DATABASES = [
  { name: 'SQLite', start: startSqlite },
  { name: 'D1', start: startD1 },
  { name: 'PostgreSQL', start: startPostgres },
  { name: 'MariaDB', start: startMariadb },
  { name: 'MySQL', start: startMysql },
]
