import { bcryptEncoder, passwordEncoder } from 'fetchward'
import { expect, test } from 'vitest'
import vectors from '../../../../../test/vectors/passwords.json'
import * as native from '../../../../adapters/src/platform/bcrypt-native.ts'
import * as portable from '../../../../adapters/src/platform/bcrypt-portable.ts'

const recorded = vectors.cases.filter(({ encoder, version }) => encoder.type === 'bcrypt' && version.startsWith('5'))

test(`both implementations give Spring's ${recorded.length} answers`, async () => {
  for (const { password, encoded, matches } of recorded) {
    expect([encoded, await bcryptEncoder().verify(password, encoded)]).toEqual([encoded, matches === true])
    if (bcryptEncoder().recognizes(encoded))
      expect([encoded, await portable.verify(password, encoded)]).toEqual([encoded, matches])
  }
})

test('each implementation reads what the other wrote, past a NUL too', async () => {
  for (const [writer, reader] of [
    [native, portable],
    [portable, native],
  ]) {
    const stored = await writer.hash('a\0b€', 4)
    expect([await reader.verify('a\0b€', stored), await reader.verify('a', stored)]).toEqual([true, false])
  }
})

test('new passwords are hashed as {bcrypt}, up to 72 bytes', async () => {
  const encoder = passwordEncoder()
  const stored = await encoder.hash('é'.repeat(36))
  expect(stored).toMatch(/^\{bcrypt\}\$2b\$10\$/)
  expect(await encoder.verify('é'.repeat(36), stored)).toBe(true)
  await expect(encoder.hash(`${'é'.repeat(36)}x`)).rejects.toMatchObject({ code: 'password-too-long' })
})

test.each(['pw', '{unknown}pw', ' {noop}pw', '{constructor}pw', '{bcrypt}pw', `{bcrypt}$2b$31$${'a'.repeat(53)}`])(
  '%j is no known format',
  async (stored) => {
    expect([passwordEncoder().recognizes(stored), await passwordEncoder().verify('pw', stored)]).toEqual([false, false])
  },
)
