// What a Worker's bundle weighs, and what stays out of it. Raise a budget only for a reason that users would accept.
import { expect, test } from 'vitest'
import { bundle, WORKERS } from '../support/bundles.js'

const NEVER =
  /\/(?:analysis|testing|resource|otel|java-regex|method|acl|spring|sql)\/|expression\/parser|urlpattern|crypto-node/

test.each([
  ['rules and JWT', 70, /bcrypt|noble|dpop|\/passwords\//],
  ['the quick start, without Hono', 100, /jose|\/jwt\//],
])('%s weighs at most %i kB, and holds nothing that it does not use', async (name, budget, unused) => {
  const { whole, ofSource, inputs } = await bundle(WORKERS[name])
  expect(whole).toBeLessThanOrEqual(budget)
  // The published chunks must let a bundler drop as much as single files would.
  expect(whole).toBeLessThanOrEqual(ofSource + 0.5)
  const paths = Object.keys(inputs)
  expect(paths).toContain('packages/core/src/chain/run.ts')
  expect(paths.filter((path) => NEVER.test(path) || unused.test(path))).toEqual([])
})
