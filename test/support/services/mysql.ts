import { execFileSync } from 'node:child_process'
import { userInfo } from 'node:os'
import { Kysely, MysqlDialect } from 'kysely'
import { createPool } from 'mysql2'
import { createConnection } from 'mysql2/promise'
import { condaProgram } from '../processes.ts'
import { freePort, homeFor, program, startDaemon } from './daemon.ts'

/** A throwaway MariaDB with an empty database, whose text ignores case: `{ db, url, halt, resume, stop }`. */
export function startMariadb() {
  const home = homeFor('mariadb')
  const common = ['--no-defaults', `--datadir=${home.cwd}/data`, '--innodb-log-file-size=8M']
  const install = [...common, '--auth-root-authentication-method=normal', '--skip-test-db']
  execFileSync(program('mariadb-install-db', 'mariadb-server'), install, { ...home, stdio: 'pipe' })
  return serve(program('mariadbd', 'mariadb-server'), common, home)
}

/** The same for MySQL. It stays the caller's, since another user may not be able to read this checkout. */
export function startMysql() {
  const { cwd } = homeFor('mysql')
  const common = ['--no-defaults', `--datadir=${cwd}/data`, `--user=${userInfo().username}`, '--disable-log-bin']
  execFileSync(condaProgram('mysqld'), [...common, '--initialize-insecure'], { cwd, stdio: 'pipe' })
  return serve(condaProgram('mysqld'), [...common, '--mysqlx=off'], { cwd })
}

async function serve(command, args, home) {
  const port = await freePort()
  const server = `mysql://root@127.0.0.1:${port}`
  const daemon = await startDaemon({
    command,
    args: [
      ...args,
      '--bind-address=127.0.0.1',
      `--port=${port}`,
      `--socket=${home.cwd}/socket`,
      '--innodb-flush-log-at-trx-commit=0',
    ],
    home,
    async probe() {
      const connection = await createConnection(server)
      await connection.query('create database if not exists test character set utf8mb4')
      await connection.end()
    },
  })
  const url = `${server}/test`
  const db = new Kysely({ dialect: new MysqlDialect({ pool: createPool(url) }) })
  return { ...daemon, db, url, stop: () => db.destroy().finally(daemon.stop) }
}
