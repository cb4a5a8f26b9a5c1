import { ConfigurationError, SecurityError } from 'fetchward'
import { type Kysely, type RawBuilder, sql } from 'kysely'
import { checkValue, hasMethods } from '../shared/option-rules.ts'

/** A Kysely instance or transaction, whatever its tables' types. Its plugins are not applied. */
export interface SqlDatabase {
  readonly isTransaction: boolean
  withoutPlugins(): unknown
}

/** D1 is `'sqlite'`, and MariaDB is `'mysql'`. */
export type SqlDialect = 'sqlite' | 'postgres' | 'mysql'

export type Statement = RawBuilder<unknown>
export type Row = Record<string, unknown>

// By what the compiler writes: `instanceof` fails where Kysely is loaded both as ESM and as CommonJS.
const DIALECTS: Record<string, SqlDialect> = { '"a" ?': 'sqlite', '"a" $1': 'postgres', '`a` ?': 'mysql' }

export function openDatabase(db: SqlDatabase, owner: string): Database {
  checkValue(owner, db, ['given a Kysely instance first', (value) => hasMethods(value, 'withoutPlugins')])
  // Plugins would rename columns, and parse stored text as JSON.
  const kysely = db.withoutPlugins() as Kysely<unknown>
  const dialect = DIALECTS[sql`${sql.id('a')} ${1}`.compile(kysely).sql]
  if (!dialect) throw new ConfigurationError(owner, 'works on SQLite, D1, PostgreSQL, MySQL and MariaDB only')
  return new Database(kysely, dialect, owner)
}

export class Database {
  constructor(
    private readonly kysely: Kysely<unknown>,
    readonly dialect: SqlDialect,
    readonly owner: string,
  ) {}

  async rows(statement: Statement): Promise<Row[]> {
    return (await this.#execute(statement)).rows as Row[]
  }

  /** Gives the number of rows that it met. */
  async write(statement: Statement): Promise<number> {
    return Number((await this.#execute(statement)).numAffectedRows ?? 0)
  }

  /** In a transaction. D1 has none, so `work` must order its statements such that stopping halfway grants nothing. */
  async atomically<T>(work: (database: Database) => Promise<T>): Promise<T> {
    if (this.kysely.isTransaction) return work(this)
    let begun = false
    try {
      return await this.kysely.transaction().execute((transaction) => {
        begun = true
        return work(new Database(transaction, this.dialect, this.owner))
      })
    } catch (error) {
      if (!begun && this.dialect === 'sqlite' && /transaction/i.test(String(error))) return work(this)
      throw databaseFailed(this.owner, error)
    }
  }

  async #execute(statement: Statement) {
    for (let tries = 1; ; tries++) {
      try {
        return await statement.execute(this.kysely)
      } catch (error) {
        // InnoDB picks a loser among simultaneous writes of one key, and expects it to try again.
        const lost = (error as { code?: unknown })?.code === 'ER_LOCK_DEADLOCK' && !this.kysely.isTransaction
        if (!lost || tries === 5) throw databaseFailed(this.owner, error, statement.compile(this.kysely).parameters)
      }
    }
  }
}

/** The driver's message names the table or column. Its error is not passed on: that holds the bound values. */
export function databaseFailed(owner: string, error: unknown, bound: readonly unknown[] = []): SecurityError {
  if (error instanceof SecurityError) return error
  const { message, code } = Object(error) as { message?: string; code?: string }
  const values = bound.filter((value) => typeof value === 'string')
  const problem = withoutValues(String(message || code || 'the database failed'), values)
  return new SecurityError('database-failed', `${owner}: ${problem}${adviceOn(problem)}`)
}

const MISSING_TABLE = /no such table: (\w+)|^relation "(\w+)" does not exist|^Table '\S+\.(\w+)' doesn't exist/
const TABLE_MAKERS = {
  migrate: /^fetchward_(?:rules|store)$/,
  createUserTables: /^(?:users|authorities|groups|group_members|group_authorities)$/,
  createAclTables: /^acl_(?:sid|class|object_identity|entry)$/,
}

function adviceOn(problem: string): string {
  const table = MISSING_TABLE.exec(problem)?.slice(1).join('') ?? ''
  const maker = Object.entries(TABLE_MAKERS).find(([, tables]) => tables.test(table))
  return maker ? `; ${maker[0]}(db) creates it` : ''
}

/** Messages quote values, which may be hashes: whole, cut short, or in the SQL that MySQL's drivers wrote them into. */
function withoutValues(message: string, values: readonly string[]): string {
  if (values.length === 0) return message
  return values
    .reduce((text, value) => text.replaceAll(`'${value}'`, '?').replaceAll(`"${value}"`, '?'), message)
    .replace(/'([^']+)\.\.\.'/g, (quoted, start) => (values.some((value) => value.startsWith(start)) ? '?' : quoted))
    .replace(/( near '[^']*)'.*/s, "$1'")
}

/** For `catch`: of two simultaneous writes of one name, the second is stopped by the table's unique key. */
export function ifDuplicate(taken: Error): (error: Error) => Promise<never> {
  return (error) => Promise.reject(/unique constraint|duplicate/i.test(error.message) ? taken : error)
}
