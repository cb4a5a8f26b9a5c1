import { secretsEqual, utf8 } from '../../support/bytes.ts'
import { must } from '../../support/options.ts'
import { type Bytes, concat, decode, encode, type HashEncoding, randomBytes } from './binary.ts'
import type { PasswordEncoder } from './encoder.ts'

interface Layout {
  readonly saltBytes: number
  readonly keyBytes: number
  readonly encoding: HashEncoding
  /** Follows the salt into the hash, and is not stored. */
  readonly secret: string
}

export const aSecret = must('a string', (value) => typeof value === 'string')

/** An encoder whose stored form is a random salt and then the key, with no parameters. */
export function saltThenKey(
  { saltBytes, keyBytes, encoding, secret }: Layout,
  derive: (password: Bytes, salt: Bytes) => Promise<Uint8Array>,
): PasswordEncoder {
  const keyOf = (password: string, salt: Bytes) => derive(utf8(password), concat(salt, utf8(secret)))

  function parse(stored: string) {
    const bytes = decode(stored, encoding)
    if (bytes?.length !== saltBytes + keyBytes) return undefined
    return { salt: bytes.subarray(0, saltBytes), key: bytes.subarray(saltBytes) }
  }

  return {
    async hash(password) {
      const salt = randomBytes(saltBytes)
      return encode(concat(salt, await keyOf(password, salt)), encoding)
    },
    async verify(password, stored) {
      const parsed = parse(stored)
      return !!parsed && secretsEqual(await keyOf(password, parsed.salt), parsed.key)
    },
    recognizes: (stored) => !!parse(stored),
  }
}
