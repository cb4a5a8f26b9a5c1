import { expect, test } from 'vitest'
import { BoundedMap } from './bounded-map.ts'

const keys = Array.from({ length: 100 }, (_, index) => `key${index}`)

test('a key is kept for half the capacity of newer ones, and never for more than all of it', () => {
  for (const before of [0, 1, 2, 3, 4]) {
    const isKeptAfter = (newer) => {
      const map = new BoundedMap(10)
      for (const key of keys.slice(0, before + 1 + newer)) map.set(key, true)
      return map.get(keys[before])
    }
    expect([isKeptAfter(5), isKeptAfter(10)]).toEqual([true, undefined])
  }
})

test('a key in use outlasts a flood, with its newest value', () => {
  const map = new BoundedMap(10)
  map.set('mine', 0)
  for (const [index, key] of keys.entries()) {
    map.set(key, -1)
    expect(map.get('mine')).toBe(index)
    map.set('mine', index + 1)
  }
})
