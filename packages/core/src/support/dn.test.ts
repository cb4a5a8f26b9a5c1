import fc from 'fast-check'
import { expect, test } from 'vitest'
import { parseDn } from './dn.ts'

const pairs = (text) => parseDn(text)?.map((part) => part.map(({ type, value }) => `${type}:${value}`))

test.each([
  ['', []],
  ['CN=ada,O=Example', [['CN:ada'], ['O:Example']]],
  [' cn = ada lind , o = x ', [['cn:ada lind'], ['o:x']]],
  ['CN=Lind\\, Marta+UID=7,2.5.4.10=x', [['CN:Lind, Marta', 'UID:7'], ['2.5.4.10:x']]],
  ['OU=CN=other', [['OU:CN=other']]],
  ['CN=J\\C3\\B3zef\\ ', [['CN:Józef ']]],
  ['CN=\\EF\\BB\\BFada', [['CN:\ufeffada']]],
  ['CN=a\\\\,O=', [['CN:a\\'], ['O:']]],
])('reads %j', (text, expected) => expect(pairs(text)).toEqual(expected))

test.each([
  'ada',
  'CN=a,',
  ',CN=a',
  'CN=a\\',
  'CN=\\q',
  'CN=\\ff',
  'CN="a"',
  'CN=a;O=b',
  'CN=a\0',
  '/CN=a/O=b',
  `CN=${'a'.repeat(20_000)}`,
])('refuses case %#', (text) => expect(parseDn(text)).toBeUndefined())

test('any value comes back from its escapes, and no text makes it throw', () => {
  const escaped = (value) => Buffer.from(value).toString('hex').replace(/../g, '\\$&')
  const noise = fc.string({ unit: fc.constantFrom(...'CN=,+\\ 2c"#é') })
  fc.assert(
    fc.property(fc.string({ unit: 'grapheme' }), noise, (value, text) => {
      expect(pairs(`CN=${escaped(value)},O=x`)).toEqual([[`CN:${value}`], ['O:x']])
      parseDn(text)
    }),
    { seed: 1, numRuns: 500 },
  )
})
