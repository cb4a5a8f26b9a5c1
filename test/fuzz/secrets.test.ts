import { createCipheriv, createHash, hkdfSync, scryptSync } from 'node:crypto'
import { argon2id } from '@noble/hashes/argon2.js'
import fc from 'fast-check'
import { createSealer, passwordEncoder } from 'fetchward'
import { describe, expect } from 'vitest'
import { SECRET } from '../support/site.ts'
import { fuzz, mutated, oneOf, words } from './fuzz.ts'

const bytes = (minLength, maxLength) => fc.uint8Array({ minLength, maxLength }).map((array) => Buffer.from(array))

describe('sealed cookies', () => {
  const sealer = createSealer([SECRET], 'test')
  const key = Buffer.from(hkdfSync('sha256', SECRET, '', 'fetchward test', 32))
  const header = Buffer.from('{"alg":"dir","enc":"A256GCM"}').toString('base64url')

  /** A compact JWE, by RFC 7516. The nonce is given, so that a seed repeats it. */
  function seal(text, nonce) {
    const cipher = createCipheriv('aes-256-gcm', key, nonce).setAAD(Buffer.from(header))
    const parts = [nonce, Buffer.concat([cipher.update(text), cipher.final()]), cipher.getAuthTag()]
    return [header, '', ...parts.map((part) => part.toString('base64url'))].join('.')
  }

  const cases = fc.tuple(fc.string({ unit: 'binary' }), bytes(12, 12)).chain(([text, nonce]) => {
    const sealed = seal(text, nonce)
    return mutated(fc.constant(sealed), oneOf(...'.=AB-_+/ \n', '%2E')).map((sent) => ({ text, sealed, sent }))
  })

  fuzz(
    'a value opens just when it is, to the letter, the one that was sealed',
    [cases],
    async ({ text, sealed, sent }) => {
      expect(await sealer.open(sent)).toEqual(sent === sealed ? { text, stale: false } : undefined)
      return sent === sealed
    },
    [true, false],
  )
})

describe('stored passwords', () => {
  const encoder = passwordEncoder()
  const base64 = (data) => Buffer.from(data).toString('base64')
  const bare = (data) => base64(data).replaceAll('=', '')
  const digest = (algorithm, ...parts) =>
    parts.reduce((hash, part) => hash.update(part), createHash(algorithm)).digest()
  const scrypt = (password, salt) => scryptSync(password, salt, 16, { N: 2, r: 1, p: 1 })
  const argon2 = (password, salt) => argon2id(password, salt, { m: 8, t: 1, p: 1, dkLen: 16 })

  const writers = [
    (password, salt) => `$scrypt$ln=1,r=1,p=1$${bare(salt)}$${bare(scrypt(password, salt))}`,
    (password, salt) => `{scrypt}$10101$${base64(salt)}$${base64(scrypt(password, salt))}`,
    (password, salt) => `{argon2}$argon2id$v=19$m=8,t=1,p=1$${bare(salt)}$${bare(argon2(password, salt))}`,
    (password, salt) => `{ldap}{SSHA}${base64(Buffer.concat([digest('sha1', password, salt), salt]))}`,
    (password, salt) => `{MD5}{${base64(salt)}}${digest('md5', password, `{${base64(salt)}}`).toString('hex')}`,
    (password) => `{SHA-256}${digest('sha256', password).toString('hex')}`,
  ]
  const hashes = fc
    .tuple(oneOf(...writers), fc.string({ unit: 'binary', minLength: 1 }), bytes(8, 20))
    .map(([write, password, salt]) => ({ password, stored: write(password, salt) }))

  fuzz("another writer's hash opens with its password alone", [hashes], async ({ password, stored }) => {
    expect([await encoder.verify(password, stored), await encoder.verify(`${password}x`, stored)]).toEqual([
      true,
      false,
    ])
  })

  const slow = oneOf(`{bcrypt}$2b$04$${'a'.repeat(53)}`, `{pbkdf2}${'ab'.repeat(40)}`, `{sha256}${'ab'.repeat(40)}`)
  const damaged = mutated(
    fc.oneof(
      hashes.map(({ stored }) => stored),
      slow,
    ),
    words('$ { } , = . 0 9 - e m= {} AAAA'),
  )

  fuzz(
    'a damaged hash throws nothing, and opens to no other password',
    [damaged],
    async (stored) => {
      const isKnown = encoder.recognizes(stored)
      expect([typeof encoder.needsRehash(stored), typeof encoder.workOf(stored)]).toEqual(['boolean', 'string'])
      // An edit may leave a sound hash of a high cost, which is not worth the wait.
      const isCostly =
        isKnown && /pbkdf2|sha256\}|\$2.\$(?!04)|\b(?:ln|[mtpr])=\d\d|\{scrypt\}\$(?!10101\$)/.test(stored)
      if (!isCostly) expect(await encoder.verify('a password longer than any that was hashed', stored)).toBe(false)
      return isKnown
    },
    [true, false],
  )
})
