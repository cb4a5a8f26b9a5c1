import { hasIpAddress } from 'fetchward'
import { expect, test } from 'vitest'
import { site } from '../../../../test/support/site.ts'

test.each([
  ['192.0.2.129', 200],
  ['::ffff:192.0.2.129', 200],
  ['::FFFF:c000:281', 200],
  ['2001:DB8:0:0:0:0:0:1', 200],
  ['192.0.2.12', 403],
  ['::ffff:192.0.2.12', 403],
  ['2001:db8::10', 403],
  ['192.0.2.129.evil.test', 403],
  [undefined, 403],
])('any spelling of an address is judged by its bits: %s gets %i', async (peer, status) => {
  const app = site({ use: [], rules: [{ match: '/**', access: hasIpAddress('192.0.2.128/25', '2001:db8::1') }] })
  expect((await app.raw('/x', { peer })).status).toBe(status)
})
