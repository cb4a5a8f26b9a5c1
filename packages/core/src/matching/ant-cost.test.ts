import { createSecurity, permitAll } from 'fetchward'
import { expect, test } from 'vitest'

/** How often text is compared to decide a path. Every wildcard segment's test goes through `endsWith`. */
async function comparisons(match, path) {
  const security = createSecurity({ rules: [{ match, access: permitAll }] })
  const { endsWith } = String.prototype
  let count = 0
  String.prototype.endsWith = function (...args) {
    count++
    return endsWith.apply(this, args)
  }
  try {
    expect((await security.decide({ path })).granted).toBe(false)
  } finally {
    String.prototype.endsWith = endsWith
  }
  return count
}

test.each([
  ['/*b*a*a*', (size) => `/${'a'.repeat(size)}`],
  ['/**/a*/**/b*/**', (size) => '/a'.repeat(size)],
])('ten times the path costs %s about ten times the comparisons', async (pattern, pathOf) => {
  const [short, long] = [await comparisons(pattern, pathOf(100)), await comparisons(pattern, pathOf(1000))]
  expect(short).toBeGreaterThan(90)
  expect(long).toBeLessThan(short * 12)
})
