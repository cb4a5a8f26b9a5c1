import { sqlSuite } from '../sql/suite.ts'
import { DATABASES } from '../support/services/databases.ts'

// `npm test` covers SQLite.
for (const database of DATABASES) if (database.name !== 'SQLite') sqlSuite(database)
