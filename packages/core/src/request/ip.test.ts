import { expect, test } from 'vitest'
import { ipRanges, networkOf, normalizeIp } from './ip.ts'

test('an IPv4 address is four numbers up to 255, with no leading zero', () => {
  for (let octet = 0; octet < 1000; octet++) {
    for (const text of [`${octet}.0.0.1`, `10.0.0.${octet}`]) {
      expect(normalizeIp(text), text).toBe(octet <= 255 ? text : undefined)
    }
  }
  for (const text of ['', '10.0.0', '10.0.0.1.1', '10.0.0.01', '10x0x0x1']) expect(normalizeIp(text)).toBeUndefined()
})

test.each([
  ['2001:DB8:0:0:0:0:0:1', '2001:db8::1'],
  ['fe80::1%eth0', 'fe80::1'],
  ['::ffff:a00:1', '10.0.0.1'],
  ['::ff:a00:1', '::ff:a00:1'],
  ['1::ffff:a00:1', '1::ffff:a00:1'],
  ['::1]/x', undefined],
  ['x::1', undefined],
  ['1::2::3', undefined],
  ['fe80::1%', undefined],
])('%s is spelt %s', (text, spelling) => {
  expect(normalizeIp(text)).toBe(spelling)
})

test.each([
  ['10.0.0.1', ['10.0.0.1'], ['10.0.0.0', '10.0.0.3', 'nobody']],
  ['10.0.0.1/32', ['10.0.0.1'], ['10.0.0.0']],
  ['10.16.0.0/12', ['10.16.0.0', '10.31.255.255'], ['10.15.255.255', '10.32.0.0', 'a10::']],
  ['::ffff:10.0.0.1', ['10.0.0.1'], ['10.0.0.0']],
  ['::ffff:0:0/96', ['192.0.2.1'], ['::1']],
  ['::/0', ['::', 'ffff::1'], ['10.0.0.1']],
  ['1:2:3:4:5:6:7:8/127', ['1:2:3:4:5:6:7:9'], ['1:2:3:4:5:6:7:a', '1:2:3:4:5:6:7:108']],
  ['1::8', ['1:0:0:0:0:0:0:8'], ['1:8::', '::1:8', '1::8:0']],
])('%s holds %j, and not %j', (range, inside, outside) => {
  expect([...inside, ...outside].filter(ipRanges([range], 'ranges'))).toEqual(inside)
})

test.each(['10.0.0.0/33', '::/129', '::ffff:0:0/95', '10.0.0.0/', '10.0.0.0/8x', '10.0.0.0/8/8', 'x/10.0.0.1', 'x::1'])(
  '%s is no range',
  (range) => {
    expect(() => ipRanges([range], 'ranges')).toThrow(`ranges: '${range}' is no IP address or range`)
  },
)

test('one client holds an IPv4 address, or a whole IPv6 /64', () => {
  expect(networkOf('2001:db8:0:1::1')).toBe(networkOf('2001:db8:0:1:ffff::2'))
  const apart = ['2001:db8:0:1::1', '2001:db8:0:2::1', '1.11.1.1', '11.1.1.1', '1.11.1.2']
  expect(new Set(apart.map(networkOf)).size).toBe(apart.length)
})
