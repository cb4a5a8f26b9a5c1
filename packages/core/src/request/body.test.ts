import fc from 'fast-check'
import { expect, test } from 'vitest'
import { site } from '../../../../test/support/site.ts'

/** What a filter finds of the field `wanted`, or the status of the refusal. */
async function peek(body, type, limit) {
  const handle = async (exchange) => Response.json({ value: await exchange.peekField('wanted', limit) })
  const client = site({ filters: [{ name: 'peek', at: 'first', handle }] }).browser()
  const response = await client.post('/', { body, headers: { 'content-type': type } })
  return response.ok ? (await response.json()).value : response.status
}

const part = (name, value, more = '') =>
  `--b\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n${value}\r\n`
const FORM = 'application/x-www-form-urlencoded'
const MULTIPART = 'multipart/form-data; boundary=b'

test.each([
  [FORM, (size) => `a=${'x'.repeat(size)}&wanted=value&`, 'wanted=later'],
  [
    MULTIPART,
    (size) => `${part('a', 'x'.repeat(size))}${part('wanted', 'value')}--b`,
    `${part('wanted', 'later').slice(3)}--b--\r\n`,
  ],
])('wherever the limit cuts %s, a field is found whole or not at all', async (type, start, rest) => {
  const property = fc.asyncProperty(fc.nat(9000), fc.integer({ min: -70, max: 70 }), async (size, beyond) => {
    const limit = Math.max(1, start(size).length + beyond)
    expect(await peek(start(size) + rest, type, limit)).toBe(beyond >= 0 ? 'value' : undefined)
  })
  await fc.assert(property, {
    seed: 1,
    numRuns: 200,
    examples: [
      [10, 0],
      [10, -1],
      [4090, 0],
    ],
  })
})

test('an upload that never ends is not waited for', async () => {
  const start = new TextEncoder().encode(part('wanted', 'value') + part('file', 'x'.repeat(5000), '; filename="a"'))
  const body = new ReadableStream({ start: (controller) => controller.enqueue(start) })
  expect(await peek(body, 'multipart/form-data; boundary="b"', 1_000_000)).toBe('value')
})

test('a file is no field, other types have none, and a broken form is a 400', async () => {
  expect(await peek(`${part('wanted', 'value', '; filename="a"')}--b--\r\n`, MULTIPART, 1000)).toBeUndefined()
  expect(await peek('wanted=value', 'text/plain', 1000)).toBeUndefined()
  expect(await peek('nonsense', MULTIPART, 1000)).toBe(400)
  expect(await peek('x'.repeat(2000), 'multipart/form-data', 1000)).toBe(400)
})
