import { inMemoryStore } from 'fetchward'
import { expect, test } from 'vitest'
import { attemptLimiter } from './limiter.ts'
import { reservationsKey } from './reservations.ts'

test('attempts with one guess share a try only until one of them has ended', async () => {
  const store = inMemoryStore()
  const bucket = { key: 'throttle-account:ada', max: 5 }
  const limiter = attemptLimiter(store, 60_000, () => 0)
  const begin = () => limiter.begin([bucket], 'guess', () => {})
  const openTries = async () => Object.keys(JSON.parse(await store.get(await reservationsKey(bucket.key))).tries).length

  const [first, second] = [await begin(), await begin()]
  expect(await openTries()).toBe(1)
  await first(bucket, 'none')
  await begin()
  expect(await openTries()).toBe(2)

  // The end of the earlier try leaves the later one open to join.
  await second(bucket, 'none')
  await begin()
  expect(await openTries()).toBe(1)
})
