export { type PermittedRows, type SqlAcls, sqlAcls } from './acl/acls.ts'
export { createAclTables } from './acl/schema.ts'
