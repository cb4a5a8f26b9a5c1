import type { Principal, User, UserAuthentication } from '../authentication/authentication.ts'
import { randomId } from '../support/bytes.ts'
import { decode, deepFreeze, encode } from './codec.ts'

/** All that is kept of a session. */
export interface SessionRecord {
  readonly id: string
  readonly createdAt: number
  readonly seenAt: number
  readonly authentication: UserAuthentication | undefined
  readonly data: Readonly<Record<string, unknown>>
}

/** When sessions end. */
export interface SessionTimeouts {
  /** Since the last request. Default 30 minutes. */
  readonly idleTimeoutMs?: number | undefined
  /** Since login, however busy the session. Default 12 hours. */
  readonly absoluteTimeoutMs?: number | undefined
}

export class Lifetime {
  readonly idleMs: number
  readonly absoluteMs: number

  constructor({ idleTimeoutMs = 30 * 60_000, absoluteTimeoutMs = 12 * 3_600_000 }: SessionTimeouts) {
    this.idleMs = idleTimeoutMs
    this.absoluteMs = absoluteTimeoutMs
  }

  endOf({ seenAt, createdAt }: Pick<SessionRecord, 'seenAt' | 'createdAt'>): number {
    return Math.min(seenAt + this.idleMs, createdAt + this.absoluteMs)
  }

  /** Noting every request would mean a write for each. */
  needsTouch({ seenAt }: SessionRecord, now: number): boolean {
    return now - seenAt >= Math.min(60_000, this.idleMs / 10)
  }
}

export function newRecord(
  now: number,
  authentication?: UserAuthentication,
  data: SessionRecord['data'] = {},
): SessionRecord {
  return { id: randomId(16), createdAt: now, seenAt: now, authentication, data }
}

/** Format 1. Released formats must keep opening: add a version, never change one. */
interface StoredRecord extends Omit<SessionRecord, 'authentication'> {
  readonly v: 1
  /** `authorities` is left out where the principal has the same, which is nearly always. */
  readonly user?: Omit<UserAuthentication, 'authorities'> & { readonly authorities?: readonly string[] }
}

export function writeRecord({ authentication, ...rest }: SessionRecord): string {
  const repeated =
    JSON.stringify(authoritiesIn(authentication?.principal)) === JSON.stringify(authentication?.authorities)
  const user = authentication && { ...authentication, authorities: repeated ? undefined : authentication.authorities }
  return encode({ v: 1, ...rest, user } satisfies StoredRecord)
}

/** `undefined` for a format that this release does not know. */
export function readRecord(text: string): SessionRecord | undefined {
  const { v, id, createdAt, seenAt, data, user } = decode(text) as StoredRecord
  if (v !== 1) return undefined
  const authentication =
    user &&
    deepFreeze({
      name: user.name,
      authorities: user.authorities ?? authoritiesIn(user.principal) ?? [],
      level: user.level,
      mechanism: user.mechanism,
      principal: user.principal,
    })
  return { id, createdAt, seenAt, authentication, data }
}

function authoritiesIn(principal: Principal | undefined): readonly string[] | undefined {
  return (principal as User | undefined)?.authorities
}
