import type { Authentication, Principal } from '../authentication/authentication.ts'
import type { Variables } from '../matching/matcher.ts'
import type { SecurityRequest } from '../request/security-request.ts'

/** What a voter or a check is asked about. */
export interface AccessRequest<P extends Principal = Principal> {
  readonly authentication: Authentication<P>
  /** The user's authorities, with all that the role hierarchy adds. */
  readonly authorities: readonly string[]
  readonly request: SecurityRequest
  /** What the rule's pattern captured. */
  readonly variables: Variables
}
