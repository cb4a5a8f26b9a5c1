import type { Store } from '../../store/store.ts'
import { randomId, secretsEqual, utf8 } from '../../support/bytes.ts'
import { digest } from '../../support/digest.ts'
import { readFormat1, UNKNOWN_FORMAT } from '../../support/formats.ts'
import { readSpringPersistent, type SpringCookies } from './spring.ts'
import type { Grant, Tokens } from './tokens.ts'

/** Format 1. The key is a hash of the series, and the tokens are hashes too. */
interface Series extends Omit<Grant, 'stamp'> {
  readonly v: 1
  /** A series taken over from Spring has none until its first use. */
  readonly stamp?: string
  readonly usedAt: number
  readonly token: string
  /** The token before the last rotation, and what makes the present one of it. */
  readonly previous?: { readonly token: string; readonly salt: string }
}

interface Settings {
  readonly store: Store
  readonly cookieName: string
  readonly maxAgeMs: number
  readonly graceMs: number
  readonly spring: SpringCookies | undefined
  now(): number
}

const keyOf = (id: string) => `remember:${id}`
const same = (given: string, stored: string) => secretsEqual(utf8(given), utf8(stored))

/** A series that stays and a token that changes at each use, so that two holders of one cookie give each other away. */
export function persistentTokens({ store, cookieName, maxAgeMs, graceMs, spring, now }: Settings): Tokens {
  const idOf = (series: string) => digest(cookieName, series)
  const write = (series: Omit<Series, 'v'>) => JSON.stringify({ v: 1, ...series })

  /** Moves a row of Spring's into the store. Of several requests that try at once, one does, and all find it. */
  async function adopt(series: string, key: string): Promise<string | undefined> {
    const row = await spring?.logins?.find(series)
    if (row) {
      const usedAt = Number(row.lastUsed)
      const value = write({ username: row.username, generation: undefined, usedAt, token: await digest(row.token) })
      if (now() < usedAt + maxAgeMs) await store.compareAndSet(key, undefined, value, maxAgeMs)
      await spring?.logins?.remove(series)
    }
    return store.get(key)
  }

  async function claimOf(series: string, token: string, fromSpring: boolean): ReturnType<Tokens['read']> {
    const id = await idOf(series)
    const text = (await store.get(keyOf(id))) ?? (fromSpring ? await adopt(series, keyOf(id)) : undefined)
    const stored = text === undefined ? undefined : readFormat1<Series>(text)
    if (stored === UNKNOWN_FORMAT) return stored
    if (!stored || !(now() < stored.usedAt + maxAgeMs)) return undefined

    const hash = await digest(token)
    const inGrace = (found: Series) => (now() - found.usedAt < graceMs ? found.previous : undefined)
    /** Each of the parallel requests sends the same new cookie, so that it does not matter which answers arrive. */
    async function successor(found: Series): Promise<string | undefined> {
      const previous = inGrace(found)
      return previous && same(hash, previous.token) ? `${series}.${await digest(previous.salt, token)}` : undefined
    }
    const isCurrent = same(hash, stored.token)
    const resent = isCurrent ? undefined : await successor(stored)

    return {
      id,
      username: stored.username,
      generation: stored.generation,
      stolen: !isCurrent && !resent,
      stamp: stored.stamp,
      async renew(stamp) {
        // Rotating again so soon would turn a slow request's token into a stolen one.
        if (!isCurrent || inGrace(stored)) return resent
        const salt = randomId(16)
        const next = await digest(salt, token)
        const value = write({
          ...stored,
          stamp,
          usedAt: now(),
          token: await digest(next),
          previous: { token: hash, salt },
        })
        if (await store.compareAndSet(keyOf(id), text, value, maxAgeMs)) return `${series}.${next}`
        const winner = readFormat1<Series>((await store.get(keyOf(id))) ?? '')
        return winner === UNKNOWN_FORMAT ? undefined : successor(winner)
      },
    }
  }

  return {
    async issue(grant) {
      const [series, token] = [randomId(16), randomId(32)]
      const id = await idOf(series)
      await store.set(keyOf(id), write({ ...grant, usedAt: now(), token: await digest(token) }), maxAgeMs)
      return { id, cookie: `${series}.${token}` }
    },
    async read(cookie) {
      const [, series, token] = /^([\w+/=-]{1,128})\.([\w-]{43})$/.exec(cookie) ?? []
      if (series && token) return claimOf(series, token, false)
      const fields = spring?.logins && readSpringPersistent(cookie, spring)
      return fields && claimOf(fields.series, fields.token, true)
    },
    remove: (id) => store.delete(keyOf(id)),
  }
}
