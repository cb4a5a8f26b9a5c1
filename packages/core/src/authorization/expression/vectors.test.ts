import { ConfigurationError, createSecurity, expression, not } from 'fetchward'
import { expect, test } from 'vitest'
import vectors from '../../../../../test/vectors/expressions.json'

const LEVELS = { anonymous: 'anonymous', rememberMe: 'remembered', full: 'full' }

async function answer({ expression: text, who, ip }) {
  const { name, authorities, kind } = vectors.principals[who]
  const grants = async (access) =>
    (
      await createSecurity({ rules: [{ match: '/**', access }] }).decide({
        path: '/',
        ip,
        as: { name, authorities, level: LEVELS[kind] },
      })
    ).granted
  try {
    const condition = expression(text)
    if (await grants(condition)) return true
    return (await grants(not(condition))) ? false : 'error'
  } catch (error) {
    if (error instanceof ConfigurationError) return 'error'
    throw error
  }
}

// Spring notices a length past /32 only when all the address's bits match. Here it fails for every address.
const failsSooner = ({ expression: text }) => text.endsWith("/33')")

test(`all ${vectors.cases.length} answers recorded from Spring`, async () => {
  for (const recorded of vectors.cases) {
    const result = failsSooner(recorded) ? 'error' : recorded.result
    expect({ ...recorded, result: await answer(recorded) }).toEqual({ ...recorded, result })
  }
})

test('what Spring cannot parse is refused at construction, and what it answers is not', () => {
  for (const { expression: text, stage, result } of vectors.cases) {
    if (stage === 'parse') expect(() => expression(text), text).toThrow(/^expression: at column \d+, /)
    if (result !== 'error') expect(() => expression(text), text).not.toThrow()
  }
})
