import fc from 'fast-check'
import { inMemoryStore } from 'fetchward'
import { storeContract } from 'fetchward/testing'
import { describe, expect, test } from 'vitest'

describe.each(storeContract)('the memory store', ({ name, run }) => {
  test(name, () => expect(run(inMemoryStore())).resolves.toBeUndefined())
})

const BROKEN = {
  'never expires': (store) => ({ ...store, set: (key, value) => store.set(key, value, 1e9) }),
  'ignores case': (store) => ({ ...store, get: (key) => store.get(key.toLowerCase()) }),
  'cuts values': (store) => ({ ...store, set: (key, value, ttl) => store.set(key, value.slice(0, 65_535), ttl) }),
  'gives null': (store) => ({ ...store, get: (key) => store.get(key) ?? null }),
  'swaps in two steps': (store) => ({
    ...store,
    async compareAndSet(key, expected, value, ttl) {
      if ((await store.get(key)) !== expected) return false
      store.set(key, value, ttl)
      return true
    },
  }),
}

test.each(Object.keys(BROKEN))('the contract fails a store that %s', async (fault) => {
  await expect(Promise.all(storeContract.map(({ run }) => run(BROKEN[fault](inMemoryStore()))))).rejects.toMatchObject({
    code: 'assertion-failed',
    message: expect.stringContaining('should be'),
  })
})

test('any text comes back as it was, until exactly its expiry', () => {
  const text = fc.string({ unit: fc.constantFrom(' ', '1', '.', 'e', '-', '\n', 'é', '\ud800') })
  const time = fc.double({ min: 0, max: 1e22, noNaN: true })
  fc.assert(
    fc.property(text, time, fc.oneof(time, fc.constant(Infinity)), (value, start, ttlMs) => {
      let now = start
      const store = inMemoryStore({ clock: () => now })
      store.set('a', value, ttlMs)
      for (now of [start, start + ttlMs - 0.5, start + ttlMs].filter(Number.isFinite)) {
        expect(store.get('a')).toBe(now < start + ttlMs ? value : undefined)
      }
    }),
    { seed: 23 },
  )
})

test('an entry that is replaced gives back exactly the room that it took', () => {
  const store = inMemoryStore({ maxBytes: 1000 })
  store.set('a:oldest', 'kept', 60_000)
  for (let count = 0; count < 1000; count++) store.set('a:other', 'x y', 60_000)
  expect(store.get('a:oldest')).toBe('kept')
  for (let count = 0; count < 7; count++) store.set(`a:${count}`, 'x y', 60_000)
  expect(store.get('a:oldest')).toBeUndefined()
})

test('a flood of one kind stays within the bound, and pushes out only its own oldest', () => {
  const store = inMemoryStore({ maxBytes: 100_000 })
  store.set('session:ada', 'kept', 60_000)
  const keys = Array.from({ length: 20_000 }, (_, index) => `visit:${index}`)
  for (const key of keys) store.set(key, 'x'.repeat(100), 60_000)
  const left = keys.filter((key) => store.get(key))
  expect(left.length).toBeLessThan(100_000 / 200)
  expect(left).toEqual(keys.slice(-left.length))
  expect(store.get('session:ada')).toBe('kept')
})

test('expired entries make room before live ones do', () => {
  let now = 0
  const store = inMemoryStore({ maxBytes: 10_000, clock: () => now })
  store.set('a:oldest', 'kept', 60_000)
  for (let index = 0; index < 1000; index++) store.set(`a:${now++}`, 'x', 5)
  expect(store.get('a:oldest')).toBe('kept')
})

test('an entry that can never fit is refused, and nothing is lost for it', () => {
  const store = inMemoryStore({ maxBytes: 1000 })
  store.set('a', 'kept', 1000)
  expect(() => store.set('a', 'x'.repeat(1000), 1000)).toThrow('does not fit')
  expect(store.get('a')).toBe('kept')
})

test.each(['throttle-account', 'throttle-address', 'throttle-tries', 'throttle-window', 'limit'])(
  "unauthenticated clients' entries are evicted first, even where users' take more room: %s",
  (kind) => {
    const store = inMemoryStore({ maxBytes: 100_000 })
    const sessions = Array.from({ length: 200 }, (_, index) => `session:${index}`)
    for (const key of sessions) store.set(key, 'x'.repeat(100), 60_000)
    for (let index = 0; index < 5000; index++) store.set(`${index % 2 ? 'visit' : kind}:${index}`, 'x', 60_000)
    expect(sessions.filter((key) => !store.get(key))).toEqual([])
  },
)
