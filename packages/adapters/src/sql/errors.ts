import { SecurityError } from 'fetchward'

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
  return values.reduce(withoutValue, message).replace(/( near '[^']*)'.*/s, "$1'")
}

/** A shorter start that a value shares with quoted text is taken for chance, as with the name of a column. */
const TELLING_LENGTH = 8

function withoutValue(message: string, value: string): string {
  const text = message.replaceAll(`'${value}'`, '?').replaceAll(`"${value}"`, '?')
  if (value.length < TELLING_LENGTH) return text
  const start = `'${value.slice(0, TELLING_LENGTH)}`
  const [before, ...quotes] = text.split(start)
  const rest = value.slice(TELLING_LENGTH)
  const afterValue = (quote: string) => {
    let shared = 0
    while (shared < quote.length && quote[shared] === rest[shared]) shared++
    return quote.slice(shared).replace(/^(?:\.\.\.)?'/, '')
  }
  return [before, ...quotes.map(afterValue)].join('?')
}

/** For `catch`: of two simultaneous writes of one name, the second is stopped by the table's unique key. */
export function ifDuplicate(taken: Error): (error: Error) => Promise<never> {
  return (error) => Promise.reject(/unique constraint|duplicate/i.test(error.message) ? taken : error)
}
