import { secretsEqual, utf8 } from '../../support/bytes.ts'
import { ConfigurationError } from '../../support/errors.ts'
import { aText, isRecord, must, shape } from '../../support/options.ts'
import { bcryptEncoder } from './bcrypt.ts'
import { anEncoder, type PasswordEncoder } from './encoder.ts'

/** Options of {@link passwordEncoder}. */
export interface PasswordEncoderOptions {
  /** The id that new passwords are hashed with. Default `'bcrypt'`. */
  readonly hashWith?: string
  /** Encoders by id, beside or in place of the built-in ones. */
  readonly encoders?: Readonly<Record<string, PasswordEncoder>>
}

const plainText: PasswordEncoder = {
  hash: async (password) => password,
  verify: async (password, stored) => secretsEqual(utf8(password), utf8(stored)),
  recognizes: () => true,
}

/**
 * The default encoder. It picks an algorithm by the `{id}` before the stored form: `{bcrypt}`, or `{noop}`
 * for plain text in demos and tests.
 *
 * @example
 * const stored = await passwordEncoder().hash('correct horse') // '{bcrypt}$2b$10$…'
 */
export function passwordEncoder(options: PasswordEncoderOptions = {}): PasswordEncoder {
  shape<PasswordEncoderOptions>({ hashWith: aText, encoders: must('an object', isRecord) })(options, 'passwordEncoder')
  const { hashWith = 'bcrypt' } = options
  const encoders = new Map(Object.entries({ bcrypt: bcryptEncoder(), noop: plainText, ...options.encoders }))
  for (const [id, encoder] of encoders) anEncoder(encoder, `passwordEncoder.encoders.${id}`)
  const hasher = encoders.get(hashWith)
  if (!hasher)
    throw new ConfigurationError('passwordEncoder.hashWith', `must be one of ${[...encoders.keys()].join(', ')}`)

  const split = (stored: string) => {
    const [, id = '', rest = ''] = /^\{([^}]+)\}(.*)$/s.exec(stored) ?? []
    return { encoder: encoders.get(id), rest }
  }
  return {
    hash: async (password) => `{${hashWith}}${await hasher.hash(password)}`,
    async verify(password, stored) {
      const { encoder, rest } = split(stored)
      return encoder?.verify(password, rest) ?? false
    },
    recognizes(stored) {
      const { encoder, rest } = split(stored)
      return encoder?.recognizes(rest) ?? false
    },
  }
}
