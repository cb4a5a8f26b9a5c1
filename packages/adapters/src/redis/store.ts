import { SecurityError, type Store } from 'fetchward'
import { checkOptions, checkValue, hasMethods, STRING } from '../shared/option-rules.ts'

/** What the store needs of a client or cluster of the package `redis`. */
interface StoreClient {
  readonly isReady?: boolean
  get(key: string): Promise<unknown>
  set(key: string, value: string, options: { expiration: { type: 'PX'; value: number } }): Promise<unknown>
  del(key: string): Promise<unknown>
  eval(script: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>
}

/** Options of {@link redisStore}. */
export interface RedisStoreOptions {
  /** Put before every key. Default `'fetchward:'`. */
  readonly prefix?: string | undefined
}

// A missing key reads as false, and so does a third argument that is left out.
const COMPARE_AND_SET = `if redis.call('GET', KEYS[1]) ~= (ARGV[3] or false) then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1`

/** The `Store` in Redis, on a connected client of the package `redis`. Redis itself removes expired entries. */
export function redisStore(client: StoreClient, options: RedisStoreOptions = {}): Store {
  checkValue('redisStore', client, [
    "given a client of the package 'redis' first",
    (value) => hasMethods(value, 'get', 'set', 'del', 'eval', 'withTypeMapping'),
  ])
  checkOptions('redisStore', options, { prefix: STRING })
  const { prefix = 'fetchward:' } = options

  // The client would queue a command, and send it long after its request has been refused.
  function ready(): StoreClient {
    if (client.isReady === false) throw new SecurityError('store-unavailable', 'The Redis client is not connected')
    return client
  }

  return {
    async get(key) {
      const value = await ready().get(prefix + key)
      return value === null ? undefined : String(value)
    },
    async set(key, value, ttlMs) {
      await ready().set(prefix + key, value, { expiration: { type: 'PX', value: ttlMs } })
    },
    async delete(key) {
      await ready().del(prefix + key)
    },
    async compareAndSet(key, expected, value, ttlMs) {
      const given = [value, String(ttlMs), ...(expected === undefined ? [] : [expected])]
      return Number(await ready().eval(COMPARE_AND_SET, { keys: [prefix + key], arguments: given })) === 1
    },
  }
}
