import type { ObjectIdentity } from '../authorization/permissions.ts'
import type { Awaitable } from '../support/awaitable.ts'
import type { Acl } from './acl.ts'

/** Where ACLs are kept. */
export interface AclStore {
  /** The ACLs of those objects that have one, in any order. It may be given thousands. */
  read(objects: readonly ObjectIdentity[]): Awaitable<readonly Acl[]>
  /** The objects whose parent this is. */
  children(parent: ObjectIdentity): Awaitable<readonly ObjectIdentity[]>
  /** Atomically replaces the ACL if it is still `expected`, and says whether it was. `undefined` stands for none. */
  compareAndSet(object: ObjectIdentity, expected: Acl | undefined, next: Acl | undefined): Awaitable<boolean>
}

/** Whether two ACLs say the same, for a store's `compareAndSet`. */
export function sameAcl(left: Acl | undefined, right: Acl | undefined): boolean {
  return textOf(left) === textOf(right)
}

function textOf(acl: Acl | undefined): string | undefined {
  if (!acl) return undefined
  const { object, owner, parent, inheriting } = acl
  const entries = acl.entries.map(({ sid, mask, granting, auditSuccess = false, auditFailure = false }) => {
    return [sid.kind, sid.name, mask, granting, auditSuccess, auditFailure]
  })
  return JSON.stringify([String(object), owner?.kind, owner?.name, String(parent), inheriting, entries])
}

export function memoryAclStore(): AclStore {
  const acls = new Map<string, Acl>()
  return {
    read: (objects) => objects.flatMap((object) => acls.get(String(object)) ?? []),
    children: (parent) =>
      [...acls.values()].filter((acl) => String(acl.parent) === String(parent)).map((acl) => acl.object),
    compareAndSet(object, expected, next) {
      if (!sameAcl(acls.get(String(object)), expected)) return false
      if (next) acls.set(String(object), next)
      else acls.delete(String(object))
      return true
    },
  }
}
