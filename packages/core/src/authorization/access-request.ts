import type { Authentication, Principal } from '../authentication/authentication.ts'
import type { Variables } from '../matching/matcher.ts'
import type { SecurityRequest } from '../request/security-request.ts'
import type { PermissionEvaluator } from './permissions.ts'

/** A call of a secured function. */
export interface Call<Args extends readonly unknown[] = readonly unknown[]> {
  /** Such as `OrderService.delete`. */
  readonly name: string
  /** Its `this`. */
  readonly thisArg: unknown
  readonly args: Args
  /** The arguments whose names were declared. */
  readonly named: Readonly<Record<string, unknown>>
  /** Present once the function has returned. */
  readonly returnObject?: unknown
  /** Present in a filter: the element in question. */
  readonly filterObject?: unknown
}

/** What a voter or a check is asked about. */
export interface AccessRequest<P extends Principal = Principal> {
  readonly authentication: Authentication<P>
  /** The user's authorities, with all that the role hierarchy adds. */
  readonly authorities: readonly string[]
  /** For a call outside any request, `ip` is unknown and reading anything else throws. */
  readonly request: SecurityRequest
  /** What the rule's pattern captured. */
  readonly variables: Variables
  /** The call in question, where a function is guarded and not a URL. */
  readonly call?: Call | undefined
  readonly permissionEvaluator?: PermissionEvaluator | undefined
  /** Is told why an expression failed, which its vote does not show. */
  readonly onFailure?: ((reason: string) => void) | undefined
}
