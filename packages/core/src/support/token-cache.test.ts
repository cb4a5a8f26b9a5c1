import { expect, test } from 'vitest'
import { TokenCache } from './token-cache.ts'

test("a known token's signature is worth nothing behind other claims", () => {
  const signature = 'S'.repeat(43)
  const cache = new TokenCache(10)
  cache.set(`user.${signature}`, 'known')
  expect([`user.${signature}`, `root.${signature}`, signature].map((token) => cache.get(token))).toEqual([
    'known',
    undefined,
    undefined,
  ])
})
