import { sqlSuite } from './sql/suite.ts'
import { startSqlite } from './support/services/sqlite.ts'

sqlSuite({ name: 'SQLite', start: startSqlite })
