import { argon2Encoder, httpBasic, inMemoryUsers, scryptEncoder } from 'fetchward'
import { afterEach, expect, test, vi } from 'vitest'
import { basic } from '../../../../../test/support/browser.ts'
import { BOB, site } from '../../../../../test/support/site.ts'
import { runMemoryHard } from './memory-hard.ts'

afterEach(() => void vi.useRealTimers())

const never = () => new Promise(() => {})

test('hashes run one at a time and in order, and a failed one frees its turn', async () => {
  const log = []
  const hash = (name) => async () => {
    log.push(`${name} starts`)
    await new Promise((resolve) => setTimeout(resolve, 25))
    log.push(`${name} ends`)
    if (name === 'a') throw new Error('no memory')
  }
  const results = await Promise.allSettled(['a', 'b', 'c'].map((name) => runMemoryHard(hash(name))))
  expect(results.map(({ status }) => status)).toEqual(['rejected', 'fulfilled', 'fulfilled'])
  expect(log).toEqual(['a starts', 'a ends', 'b starts', 'b ends', 'c starts', 'c ends'])
})

test('a slow hash keeps its turn, but not for ever', async () => {
  vi.useFakeTimers()
  const next = vi.fn(async () => {})
  runMemoryHard(never)
  runMemoryHard(next)
  await vi.advanceTimersByTimeAsync(59_000)
  expect(next).not.toHaveBeenCalled()
  await vi.advanceTimersByTimeAsync(5000)
  expect([next.mock.calls.length, vi.getTimerCount()]).toEqual([1, 0])
})

test('requests that just stop, as on Workers, lose their places', async () => {
  vi.useFakeTimers()
  for (let count = 0; count < 32; count++) runMemoryHard(never)
  vi.clearAllTimers()
  await expect(runMemoryHard(async () => 'done')).rejects.toMatchObject({ code: 'overloaded' })
  vi.advanceTimersByTime(3001)
  expect(await runMemoryHard(async () => 'done')).toBe('done')
})

test.each([scryptEncoder({ cost: 1 }), argon2Encoder({ memoryKiB: 8 })])(
  'with the queue full, a login that needs it gets 503, and a guess that was judged is refused: %#',
  async (encoder) => {
    const users = inMemoryUsers([{ username: 'ada', password: await encoder.hash('pw') }, BOB])
    const app = site({ users, use: [httpBasic()] })
    const statuses = () =>
      Promise.all(
        ['ada:pw', 'ada:wrong', 'nobody:wrong', 'bob:wrong', 'bob:bob-pw'].map(
          async (credentials) => (await app.get('/me', basic(credentials))).status,
        ),
      )
    let open = () => {}
    const gate = new Promise<void>((resolve) => {
      open = resolve
    })
    const queued = Array.from({ length: 32 }, () => runMemoryHard(() => gate))
    expect(await statuses()).toEqual([503, 503, 503, 401, 200])
    expect(app.events('error').map(({ error }) => error.code)).toEqual(Array(3).fill('overloaded'))
    open()
    await Promise.all(queued)
    expect(await statuses()).toEqual([200, 401, 401, 401, 200])
  },
)
