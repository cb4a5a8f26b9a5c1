// Ports whose faults change no answer, and what is told of a fault.
import { inspect } from 'node:util'
import {
  authenticated,
  cachedUsers,
  httpBasic,
  inMemoryStore,
  liveRules,
  passwordEncoder,
  passwordProvider,
} from 'fetchward'
import { secure } from 'fetchward/edge'
import { describe, expect, test, vi } from 'vitest'
import { consoleLines, drain, FAULTS, isSlow, PASSWORD, trial, watchProcess } from './faults/harness.ts'
import { byBasic, login, logOut, visit } from './faults/rows.ts'
import { ADA, site } from './support/site.ts'

watchProcess()

const OPEN = [{ match: '/**', access: authenticated }]
const nothing = () => undefined
const fail = () => {
  throw new Error(PASSWORD)
}
const listener = (type, row, more) => ({ ...row, config: (port) => ({ on: { [type]: port(nothing) }, ...more?.() }) })
const wrongPassword = { act: (client) => client.login('ada', 'wrong'), control: 302 }

function rehashing(parts) {
  const { hash = async () => '{noop}new', updatePassword = nothing, onRehashError } = parts
  const encoder = { ...passwordEncoder(), needsRehash: () => true, hash }
  return {
    providers: [passwordProvider({ users: { findByUsername: () => ADA, updatePassword }, encoder, onRehashError })],
  }
}

function reloading(port, { watcher, second = () => OPEN }) {
  const rules = liveRules({ load: vi.fn(second).mockReturnValueOnce(OPEN), refreshMs: 0 })
  if (watcher) rules.watch({ [watcher]: port(nothing) })
  return { use: [httpBasic()], rules }
}
const afterALoad = { ...byBasic, before: byBasic.act }

describe.each(
  Object.entries({
    'on.loginSuccess': listener('loginSuccess', login),
    'on.loginFailure': listener('loginFailure', wrongPassword),
    'on.logout': listener('logout', logOut),
    'on.granted': listener('granted', byBasic, () => ({ use: [httpBasic()] })),
    'on.denied': listener('denied', { act: visit, control: 401 }, () => ({ use: [httpBasic()] })),
    'on.refused': listener('refused', { act: visit, control: 401 }, () => ({ use: [httpBasic()] })),
    'on.error': listener('error', { act: visit, control: 500 }, () => ({ entryPoint: fail })),
    'on.rulesReloaded': listener('rulesReloaded', byBasic, () => reloading(undefined, {})),
    'on.rulesReloadFailed': listener('rulesReloadFailed', afterALoad, () => reloading(undefined, { second: fail })),
    'a watcher of rules': { ...afterALoad, config: (port) => reloading(port, { watcher: 'onReload' }) },
    'liveRules.load, once there are good rules': {
      ...afterALoad,
      config: (port) => reloading(port, { second: port(() => OPEN) }),
      isAwaited: true,
    },
    'users.updatePassword': {
      ...login,
      config: (port) => rehashing({ updatePassword: port(nothing) }),
      isAwaited: true,
    },
    onRehashError: { ...login, config: (port) => rehashing({ updatePassword: fail, onRehashError: port(nothing) }) },
  }),
)('%s', (_, row) => {
  test.each([undefined, ...Object.keys(FAULTS)])('the answer is the same when it %s', async (name) => {
    const result = await trial(row, FAULTS[name])
    expect([result.calls > 0, result.status, result.leaks()]).toEqual([true, row.control ?? 200, []])
    const told = consoleLines().length + result.app.events('error').length
    if (name && (row.isAwaited || !isSlow(name))) expect(told).toBeGreaterThan(0)
  })
})

test.each([fail, async () => fail(), async () => ({}), async () => ''])(
  'an encoder that makes no new hash stores nothing, and the login goes on: %s',
  async (hash) => {
    const updatePassword = vi.fn()
    const client = site(rehashing({ hash, updatePassword })).browser()
    await client.login('ada')
    expect([await client.whoAmI(), updatePassword.mock.calls, consoleLines().length]).toEqual(['ada', [], 1])
    expect(inspect(consoleLines())).not.toContain(PASSWORD)
  },
)

test.each([fail, async () => fail(), nothing, () => Number.NaN, () => '1'])(
  'a clock that fails lets nobody in: %s',
  async (broken) => {
    const clock = vi.fn(() => 1e12)
    const client = site({ clock }).browser()
    await client.login('ada')
    expect(await client.whoAmI()).toBe('ada')
    clock.mockImplementation(broken)
    expect(await client.whoAmI()).toBe(500)
    expect(consoleLines()).not.toEqual([])
    expect(inspect(consoleLines())).not.toContain(PASSWORD)
  },
)

test.each([fail, () => new Promise(nothing), nothing, () => ({})])(
  'a function that builds no Security lets nobody in, and is tried again: %s',
  async (broken) => {
    const handler = vi.fn(() => new Response())
    const build = vi.fn(() => site().security).mockImplementationOnce(broken)
    const send = () => secured(new Request('http://app.test/public/page'), {})
    const secured = secure(build, handler)
    await expect(send()).rejects.toThrow(broken === fail ? PASSWORD : 'secure: takes the result of createSecurity()')
    expect(handler).not.toHaveBeenCalled()
    expect((await send()).status).toBe(200)
  },
)

test.each([
  ['cachedUsers', (clock) => cachedUsers({ findByUsername: () => ADA }, { clock }).findByUsername('ada')],
  ['inMemoryStore', (clock) => inMemoryStore({ clock }).get('key')],
  ['liveRules', (clock) => liveRules({ load: () => OPEN, clock }).current()],
])('%s refuses a clock by which nothing would expire', async (_, use) => {
  await use(() => 1)
  await expect((async () => use(() => Number.NaN))()).rejects.toMatchObject({ code: 'invalid-result' })
})

describe("a port's own error", () => {
  async function loggedFor(thrown) {
    const entryPoint = () => Promise.reject(thrown)
    expect((await site({ entryPoint, on: {} }).get('/page')).status).toBe(500)
    await drain()
    return consoleLines()[0]
  }

  test('reaches the console as its name, its code and its place', async () => {
    function queryTheDatabase() {
      return Object.assign(new RangeError(`bad\n    at ${PASSWORD}:1`), { code: 'ER_PARSE', sql: PASSWORD })
    }
    const [line, error] = await loggedFor(queryTheDatabase())
    expect(line).toBe('fetchward: authorization failed:')
    expect(inspect(error)).toMatch(/^SecurityError: RangeError ER_PARSE was thrown.*\n {4}at queryTheDatabase/)
    expect(inspect(error, { showHidden: true })).not.toContain(PASSWORD)
  })

  test.for([PASSWORD, { message: PASSWORD }, undefined, null, Object.create(null), Symbol(PASSWORD)])(
    'may be anything: %o',
    async (thrown) => {
      const [, error] = await loggedFor(thrown)
      expect([error.code, error.reveal()]).toEqual(['unexpected-error', thrown])
      expect(inspect(error, { showHidden: true })).not.toContain(PASSWORD)
    },
  )
})
