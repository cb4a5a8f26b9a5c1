import { readFileSync } from 'node:fs'
import { SecurityError } from 'fetchward'
import { expect, test } from 'vitest'

export const [KiB, MiB] = [2 ** 10, 2 ** 20]
/** What an attempt gives if its input was taken, and had its effect. */
export const WORKS = 'works'

const rows = readFileSync('docs/limits.md', 'utf8')
  .split('\n')
  .map((line) => line.split('|').map((cell) => cell.trim()))

/**
 * Tests a row of docs/limits.md: that it states `most`, that an input of that size works, and that one more gives
 * the `refusal`. After a colon, `name` may say which of the row's figures or inputs is meant.
 */
export function limit(name, most, attempt, refusal) {
  async function outcome(size) {
    try {
      const result = await attempt(size)
      return result === true ? WORKS : String(result)
    } catch (error) {
      if (!(error instanceof SecurityError)) throw error
      return error.message
    }
  }
  test(`${name}: ${most}`, async () => {
    const stated = rows.find(([, input]) => input === name.split(':')[0])?.[2] ?? ''
    const figures = [...stated.matchAll(/(\d[\d,]*)(?: (KiB|MiB))?/g)].map(
      ([, digits, unit]) => Number(digits.replaceAll(',', '')) * ({ KiB, MiB }[unit] ?? 1),
    )
    expect(figures).toContain(most)
    expect(await outcome(most)).toBe(WORKS)
    expect(await outcome(most + 1)).toContain(refusal)
  })
}

/** `true` for the status that was hoped for, and else the status and the message. */
export async function answered(pending, status = 200) {
  const response = await pending
  return response.status === status || `${response.status} ${await response.text()}`
}

/** The reason of a failed login or the message of a fault, if there was one. */
export const troubleOf = (app) => app.events('loginFailure')[0]?.reason ?? app.events('error')[0]?.error.message

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))
