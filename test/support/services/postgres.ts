import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync } from 'node:fs'
import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'
import { freePort, homeFor, program, startDaemon } from './daemon.ts'

const VERSIONS = '/usr/lib/postgresql'

/** A throwaway PostgreSQL with an empty database: `{ db, url, halt, resume, stop }`. */
export async function startPostgres() {
  const folders = existsSync(VERSIONS) ? readdirSync(VERSIONS).map((version) => `${VERSIONS}/${version}/bin`) : []
  const [home, port] = [homeFor('postgres'), await freePort()]
  const url = `postgres://test@127.0.0.1:${port}/postgres`
  const initdb = program('initdb', 'postgresql', folders)
  execFileSync(initdb, ['-D', 'data', '-U', 'test', '-A', 'trust', '-E', 'UTF8', '--locale=C', '--no-sync'], home)
  const daemon = await startDaemon({
    command: program('postgres', 'postgresql', folders),
    args: ['-D', 'data', '-h', '127.0.0.1', '-p', String(port), '-k', '', '-F'],
    home,
    // The default signal would wait for every client to leave.
    signal: 'SIGINT',
    async probe() {
      const client = new pg.Client(url)
      await client.connect()
      await client.end()
    },
  })
  // Without listeners, a connection that breaks ends the process.
  const ignore = () => {}
  const pool = new pg.Pool({ connectionString: url })
  pool.on('error', ignore).on('connect', (client) => client.on('error', ignore))
  const db = new Kysely({ dialect: new PostgresDialect({ pool }) })
  return { ...daemon, db, url, stop: () => db.destroy().finally(daemon.stop) }
}
