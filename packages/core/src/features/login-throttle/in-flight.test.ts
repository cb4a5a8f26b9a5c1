import { createAuthentication, httpBasic, loginThrottle } from 'fetchward'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { deferred } from '../../../../../test/faults/harness.ts'
import { basic } from '../../../../../test/support/browser.ts'
import { MINUTE, site } from '../../../../../test/support/site.ts'

const ADA = createAuthentication({ username: 'ada' })

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  // Each pause then lasts the mean of its range.
  vi.spyOn(Math, 'random').mockReturnValue(0.5)
})

afterEach(() => {
  vi.useRealTimers()
  vi.restoreAllMocks()
})

/** Ada has one try, which a login holds until it is answered. Every password is right. */
async function withOpenLogin() {
  const [asked, answer] = [deferred(), deferred()]
  const authenticate = vi.fn(() => ADA)
  authenticate.mockImplementationOnce(() => {
    asked.resolve()
    return answer.promise
  })
  const app = site({
    timeoutMs: 60 * MINUTE,
    providers: [{ name: 'slow', authenticate }],
    use: [httpBasic(), loginThrottle({ perAccount: 1 })],
  })
  const first = app.get('/me', basic('ada:first'))
  await Promise.race([asked.promise, first])

  /** Moves the timers on only while the request pauses, so that a slow machine changes nothing. */
  async function status(credentials, answerAfterMs = 60 * MINUTE) {
    setTimeout(() => answer.resolve(ADA), answerAfterMs)
    let response
    app.get('/me', basic(credentials)).then((given) => (response = given))
    while (!response) {
      await new Promise(setImmediate)
      if (Math.random.mock.calls.length === 0) continue
      Math.random.mockClear()
      await vi.advanceTimersByTimeAsync(1000)
    }
    return response.status
  }
  return { time: app.time, status }
}

test.each([
  ['ada:first', 200],
  ['bob:second', 200],
  ['ada:second', 429],
])('while a login holds the last try, %s gets %i', async (credentials, expected) => {
  const { status } = await withOpenLogin()
  expect(await status(credentials)).toBe(expected)
})

test.each([
  [29_000, 200],
  [31_000, 429],
])('a login waits 30 seconds for a try: if one is freed after %i ms, it gets %i', async (afterMs, expected) => {
  const { status } = await withOpenLogin()
  expect(await status('ada:second', afterMs)).toBe(expected)
})

test.each([
  [29_999, 429],
  [30_000, 200],
])('a login that never ends is taken for lost: after %i ms, the next gets %i', async (afterMs, expected) => {
  const { time, status } = await withOpenLogin()
  time.now += afterMs
  expect(await status('ada:second')).toBe(expected)
})
