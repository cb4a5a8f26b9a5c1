import { createHash, pbkdf2Sync, scryptSync } from 'node:crypto'
import fc from 'fast-check'
import {
  argon2Encoder,
  bcryptEncoder,
  ConfigurationError,
  digestEncoder,
  ldapShaEncoder,
  passwordEncoder,
  pbkdf2Encoder,
  plainTextEncoder,
  SecurityError,
  scryptEncoder,
  standardSha256Encoder,
} from 'fetchward'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { md4 } from './md4.ts'

const ada = { username: 'ada', id: 7 }
const base64 = (bytes) => Buffer.from(bytes).toString('base64').replaceAll('=', '')
const [SALT, KEY] = [base64(Buffer.alloc(16, 1)), base64(Buffer.alloc(32, 2))]
const argon2 = (costs, salt = SALT, key = KEY) => `$argon2id$v=19$${costs}$${salt}$${key}`
const scrypt = (costs, key = KEY) => `$scrypt$${costs}$${SALT}$${key}`
const bcrypt = (cost) => `$2b$${cost}$${'a'.repeat(53)}`
const md5 = (text) => createHash('md5').update(text).digest('hex')
const verdicts = async (encoder, stored, password = 'pw') => [
  await encoder.verify(password, stored, ada),
  await encoder.verify(`${password}x`, stored, ada),
]

test.each([
  ['argon2', argon2Encoder({ memoryKiB: 16, parallelism: 2 }), /^\$argon2id\$v=19\$m=16,t=2,p=2\$[^=]+$/],
  ['scrypt', scryptEncoder({ cost: 4, blockSize: 2, parallelism: 3 }), /^\$scrypt\$ln=4,r=2,p=3\$[^=]{22}\$[^=]{43}$/],
  ['PBKDF2', pbkdf2Encoder({ iterations: 2 }), /^[\da-f]{96}$/],
  ['standard', standardSha256Encoder({ pepper: 's' }), /^[\da-f]{80}$/],
  ['SSHA', ldapShaEncoder(), /^\{SSHA\}.{40}$/],
  ['SHA', ldapShaEncoder({ randomSalt: false }), /^\{SHA\}.{28}$/],
  ['SHA-384', digestEncoder({ algorithm: 'SHA-384', encoding: 'base64', salt: (user) => user.id }), /^.{64}$/],
  ['{MD5}', passwordEncoder({ hashWith: 'MD5' }), /^\{MD5\}\{.{44}\}[\da-f]{32}$/],
  ['plain text', plainTextEncoder({ salt: (user) => user.id }), /\{7\}$/],
])('%s reads what it writes, and no other password', async (_, encoder, form) => {
  const roundTrip = fc.asyncProperty(fc.string({ unit: 'grapheme' }), async (password) => {
    const stored = await encoder.hash(password, ada)
    expect(stored).toMatch(form)
    expect([encoder.recognizes(stored), encoder.needsRehash?.(stored) ?? false]).toEqual([true, false])
    expect(await verdicts(encoder, stored, password)).toEqual([true, false])
  })
  await fc.assert(roundTrip, { seed: 1, numRuns: 15 })
})

test.each([
  ['', '31d6cfe0d16ae931b73c59d7e0c089c0'],
  ['abc', 'a448017aaf21d8525fc10ae87aa6729d'],
  ['1234567890'.repeat(8), 'e33b4ddc9c38f2199c3e7b164fcc0536'],
])('MD4 of %j is that of RFC 1320', (message, digest) => {
  expect(Buffer.from(md4(Buffer.from(message))).toString('hex')).toBe(digest)
})

describe('with no id', () => {
  test('argon2 verifies in any version and order of settings', async () => {
    const fromReferenceTests = '$argon2i$m=256,t=2,p=1$c29tZXNhbHQ$/U3YPXYsSb3q9XxHvc0MLxur+GP960kN9j7emXX8zwY'
    for (const stored of [fromReferenceTests, fromReferenceTests.replace('m=256,t=2,p=1', 'v=16$m=256,p=1,t=2')]) {
      expect(await verdicts(passwordEncoder(), stored, 'password')).toEqual([true, false])
    }
  })

  test("scrypt verifies OpenSSL's key, in passlib's alphabet too", async () => {
    const salt = Buffer.from('++++++++++++', 'base64')
    const stored = `$scrypt$ln=10,r=4,p=2$${base64(salt)}$${base64(scryptSync('pw', salt, 64, { N: 1024, r: 4, p: 2 }))}`
    expect(await verdicts(passwordEncoder(), stored)).toEqual([true, false])
    expect(await verdicts(passwordEncoder(), stored.replaceAll('+', '.'))).toEqual([true, false])
  })

  test.each([
    ['pw', plainTextEncoder()],
    [md5('pw{ada}'), digestEncoder({ algorithm: 'MD5', salt: (user) => user.username })],
    [`{SHA}${createHash('sha1').update('pw').digest('base64')}`, ldapShaEncoder()],
  ])('the weak %s verifies only with a fallback', async (stored, fallback) => {
    expect(await verdicts(passwordEncoder(), stored)).toEqual([false, false])
    expect(await verdicts(passwordEncoder({ fallback }), stored)).toEqual([true, false])
  })

  test.each([bcrypt('04'), bcrypt('31'), argon2('m=9999999,t=1,p=1'), '$scrypt$x', `{MD5}${md5('pw')}`, '{MD5}x'])(
    'a plain-text fallback does not make %s its own password',
    async (stored) => {
      expect(await passwordEncoder({ fallback: plainTextEncoder() }).verify(stored, stored)).toBe(false)
    },
  )
})

describe('limits', () => {
  test.each([
    bcrypt(16),
    argon2('m=262144,t=4,p=64'),
    argon2('m=8,t=1,p=1', base64(Buffer.alloc(8)), base64(Buffer.alloc(16))),
    scrypt('ln=18,r=8,p=4'),
    `{scrypt}$120804$${SALT}$${KEY}`,
  ])('%s is within them', (stored) => {
    expect(passwordEncoder().recognizes(stored)).toBe(true)
  })

  test.each([
    bcrypt(17),
    ...['m=262145,t=1,p=1', 'm=262144,t=5,p=1', 'm=8,t=4294967295,p=1', 'm=4096,t=1,p=65'].map((c) => argon2(c)),
    ...['m=4096,t=0,p=1', 'm=7,t=1,p=1', 'm=64,t=1,p=0', 'm=64,m=64,p=1'].map((c) => argon2(c)),
    argon2('m=8,t=1,p=1', base64(Buffer.alloc(7))),
    argon2('m=8,t=1,p=1', SALT, base64(Buffer.alloc(15))),
    ...['ln=19,r=8,p=1', 'ln=18,r=8,p=5', 'ln=9999,r=1,p=1', 'ln=4,r=33,p=1', 'ln=4,r=1,p=17'].map((c) => scrypt(c)),
    ...['ln=0,r=1,p=1', 'ln=4,r=0,p=1', 'ln=4,r=1,p=0'].map((c) => scrypt(c)),
    scrypt('ln=4,r=1,p=1', 'AA'),
    scrypt('ln=4,r=1,p=1', base64(Buffer.alloc(129))),
    `{scrypt}$ff0801$${SALT}$${KEY}`,
    '{pbkdf2}0011223344556677',
    '{ldap}{SSHA}AAAA',
  ])('%s is refused', async (stored) => {
    expect([passwordEncoder().recognizes(stored), await passwordEncoder().verify('pw', stored)]).toEqual([false, false])
  })

  test('a damaged value is no match, and never an error', async () => {
    const encoder = passwordEncoder()
    const samples = [argon2('m=16,t=1,p=1'), scrypt('ln=2,r=1,p=1'), `{MD4}{s}${md5('')}`, `{ldap}{SSHA}${KEY}`]
    const damage = [fc.constantFrom(...samples), fc.nat(70), fc.nat(3), fc.string({ maxLength: 1 })] as const
    const noMatch = fc.asyncProperty(...damage, async (sample, at, cut, put) => {
      expect(await encoder.verify('pw', sample.slice(0, at) + put + sample.slice(at + cut))).toBe(false)
    })
    await fc.assert(noMatch, { seed: 1, numRuns: 400 })
  })
})

test('an iterated digest lets other work run, and overlapping ones do not disturb each other', async () => {
  let now = 0
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => now++)
  onTestFinished(() => clock.mockRestore())
  const encoder = digestEncoder({ algorithm: 'SHA-256', iterations: 20 })
  const iterated = (bytes, count) => (count ? iterated(createHash('sha256').update(bytes).digest(), count - 1) : bytes)
  // Loads the hash functions, which would let a timer run too.
  await encoder.hash('pw')
  const other = vi.fn()
  setTimeout(other)
  const hashes = await Promise.all([encoder.hash('a'), encoder.hash('b')])
  expect(other).toHaveBeenCalled()
  expect(hashes).toEqual(['a', 'b'].map((password) => iterated(password, 20).toString('hex')))
})

test('where WebCrypto caps PBKDF2, as on Workers, every iteration is still done', async () => {
  const capped = vi.spyOn(crypto.subtle, 'deriveBits').mockRejectedValue(new DOMException('', 'NotSupportedError'))
  onTestFinished(() => capped.mockRestore())
  const encoder = pbkdf2Encoder({ iterations: 100_001, encoding: 'base64', pepper: 'site' })
  const bytes = Buffer.from(await encoder.hash('pw'), 'base64')
  const salt = Buffer.concat([bytes.subarray(0, 16), Buffer.from('site')])
  expect(bytes.subarray(16)).toEqual(pbkdf2Sync('pw', salt, 100_001, 32, 'sha256'))
  expect(capped).toHaveBeenCalledOnce()
})

test.each([
  [{}, '{noop}pw', true],
  [{}, `{pbkdf2}${'0'.repeat(80)}`, true],
  [{}, `{bcrypt}${bcrypt('09')}`, true],
  [{}, `{bcrypt}${bcrypt(10)}`, false],
  [{}, bcrypt(12), false],
  [{}, argon2('m=4096,t=3,p=1'), false],
  [{ fallback: plainTextEncoder() }, 'pw', true],
  [{ hashWith: 'bcrypt' }, argon2('m=4096,t=3,p=1'), true],
  [{ hashWith: 'noop' }, bcrypt(10), false],
  [{ hashWith: 'argon2' }, bcrypt(10), true],
  [{ hashWith: 'argon2' }, argon2('m=4096,t=3,p=1'), true],
  [{ hashWith: 'argon2' }, argon2('m=32768,t=1,p=1'), false],
  [{ hashWith: 'argon2' }, `{argon2@SpringSecurity_v5_8}${argon2('m=19456,t=2,p=1')}`, false],
  [{ hashWith: 'scrypt' }, scrypt('ln=14,r=8,p=1'), true],
  [{ hashWith: 'scrypt' }, scrypt('ln=17,r=8,p=1'), false],
])('with %j, %s needs a re-hash: %s', (options, stored, expected) => {
  expect(passwordEncoder(options).needsRehash(stored)).toBe(expected)
})

const own = { hash: async () => '', verify: async () => false, recognizes: () => true }
const PBKDF2 = '0'.repeat(96)
const rewrites = (next, old, stored) =>
  passwordEncoder({ hashWith: next && 'next', encoders: { old, ...(next && { next }) } }).needsRehash(`{old}${stored}`)

test.each([
  ['bcrypt to MD5', digestEncoder({ algorithm: 'MD5' }), bcryptEncoder(), bcrypt(10), false],
  ['bcrypt to a copy of plain text', { ...plainTextEncoder() }, bcryptEncoder(), bcrypt(10), false],
  ['bcrypt to LDAP', ldapShaEncoder(), bcryptEncoder(), bcrypt(10), false],
  ['bcrypt to SHA-256', standardSha256Encoder(), bcryptEncoder(), bcrypt(10), false],
  ['bcrypt to a nested MD5', passwordEncoder({ hashWith: 'MD5' }), bcryptEncoder(), bcrypt(10), false],
  ['bcrypt to a short PBKDF2', pbkdf2Encoder({ iterations: 9999 }), bcryptEncoder(), bcrypt(10), false],
  ['bcrypt to a lower cost', bcryptEncoder(), bcryptEncoder(), bcrypt(12), false],
  ['bcrypt to a higher cost', bcryptEncoder({ cost: 13 }), bcryptEncoder(), bcrypt(12), true],
  ['bcrypt to your own', own, bcryptEncoder(), bcrypt(12), true],
  ['your own to the default', undefined, own, 'x', true],
  ['argon2 to the default', undefined, argon2Encoder(), argon2('m=64,t=1,p=1'), false],
  ['your own argon2 to the default', undefined, own, argon2('m=64,t=1,p=1'), false],
  ['argon2 to fewer passes', argon2Encoder(), argon2Encoder(), argon2('m=19456,t=3,p=1'), false],
  ['argon2 to less memory', argon2Encoder({ iterations: 9 }), argon2Encoder(), argon2('m=65536,t=1,p=1'), false],
  ['argon2 to more of both', argon2Encoder(), argon2Encoder(), argon2('m=4096,t=1,p=1'), true],
  ['scrypt to a lower cost', scryptEncoder(), scryptEncoder(), scrypt('ln=17,r=8,p=1'), false],
  ['PBKDF2 to fewer iterations', pbkdf2Encoder(), pbkdf2Encoder({ iterations: 600_000 }), PBKDF2, false],
  ['PBKDF2 to a new pepper', pbkdf2Encoder({ pepper: 'new' }), pbkdf2Encoder(), PBKDF2, true],
])('whatever the ids, a re-hash of %s is judged by the encoders', (_, next, old, stored, expected) => {
  expect(rewrites(next, old, stored)).toBe(expected)
})

test.each([
  argon2Encoder({ memoryKiB: 8 }),
  bcryptEncoder({ cost: 4 }),
  digestEncoder({ algorithm: 'MD5' }),
  ldapShaEncoder(),
  passwordEncoder({ hashWith: 'own', encoders: { own } }),
  pbkdf2Encoder({ iterations: 1 }),
  plainTextEncoder(),
  scryptEncoder({ cost: 1 }),
  standardSha256Encoder(),
])('encoder %# takes only a string for a password', async (encoder) => {
  for (const password of [undefined, null, 7, {}, ['pw']]) {
    const error = await encoder.hash(password).catch((thrown) => thrown)
    expect([error instanceof SecurityError, error.code]).toEqual([true, 'invalid-password'])
    expect(await encoder.verify(password, await encoder.hash(String(password)))).toBe(false)
  }
  expect(await encoder.verify('null', null)).toBe(false)
})

test('a salt function needs the user, and must give text or a number', async () => {
  const encoder = digestEncoder({ algorithm: 'MD5', salt: (user) => user.salt })
  await expect(encoder.hash('pw')).rejects.toThrow("pass the user's record")
  await expect(encoder.hash('pw', { salt: {} })).rejects.toMatchObject({ code: 'invalid-result' })
  expect([await encoder.hash('pw', { salt: 0 }), await encoder.hash('pw', { salt: null })]).toEqual([
    md5('pw{0}'),
    md5('pw'),
  ])
})

test.each([
  [digestEncoder, {}, 'algorithm: is required'],
  [digestEncoder, { algorithm: 'md5' }, 'algorithm: must be one of "MD4", "MD5"'],
  [digestEncoder, { algorithm: 'MD5', iterations: 0 }, 'iterations'],
  [digestEncoder, { algorithm: 'MD5', salt: 's', randomSalt: true }, 'randomSalt'],
  [plainTextEncoder, { caseSensitive: 'false' }, 'caseSensitive'],
  [ldapShaEncoder, { salt: 's' }, 'unknown option'],
  [standardSha256Encoder, { pepper: 1 }, 'pepper'],
  [pbkdf2Encoder, { keyBytes: 4 }, 'keyBytes'],
  [bcryptEncoder, { cost: 17 }, 'from 4 to 16'],
  [scryptEncoder, { cost: 19 }, '256 MiB'],
  [argon2Encoder, { iterations: 100 }, 'multiplied by iterations'],
  [passwordEncoder, { fallback: 'MD5' }, 'fallback'],
  [passwordEncoder, { hashWith: 'rot13' }, 'hashWith'],
  [passwordEncoder, { encoders: { '': plainTextEncoder() } }, 'without braces'],
])('mistake %# is named', (factory, options, message) => {
  expect(() => factory(options)).toThrow(ConfigurationError)
  expect(() => factory(options)).toThrow(message)
})
