import { sqlAclSuite } from '../acl/sql-suite.ts'
import { DATABASES } from '../support/services/databases.ts'

// Each query to D1 is a request to another process, so it gets a sample.
for (const { name, start } of DATABASES) sqlAclSuite(name, start, name === 'D1' ? { runs: 4, vectorStep: 10 } : {})
