import { affirmative, createSecurity, denyAll, hasRole, liveRules, permitAll, roleVoter } from 'fetchward'
import { expect, test, vi } from 'vitest'
import { site } from '../../../../test/support/site.ts'

const OPEN = [{ match: '/**', access: permitAll }]
const SHUT = [{ match: '/**', access: denyAll }]
const turn = () => new Promise((resolve) => setTimeout(resolve, 10))

/** A source whose loads the test settles by hand. */
function steered(options, around = (rules) => rules) {
  const [loads, time, log] = [[], { now: 0 }, []]
  const load = () => new Promise((resolve, reject) => loads.push({ resolve, reject }))
  const rules = liveRules({ load, refreshMs: 5000, clock: () => time.now, ...options })
  const note = (event) => log.push(event)
  const app = site({ use: [], rules: around(rules), on: { rulesReloaded: note, rulesReloadFailed: note, error() {} } })
  function reloadWith(set) {
    const done = rules.reload()
    loads.at(-1).resolve(set)
    return done
  }
  return { ...app, rules, loads, time, log, reloadWith, status: async (path = '/') => (await app.get(path)).status }
}

test('fresh rules cost no load and no promise', async () => {
  const { security, loads, reloadWith } = steered()
  await reloadWith(OPEN)
  const outcome = security.handle(new Request('http://app.test/'))
  expect([outcome.then, outcome.response, loads.length]).toEqual([undefined, undefined, 1])
})

test('requests that meet old rules share one load, and none is decided by the old ones', async () => {
  const { time, loads, reloadWith, status } = steered()
  await reloadWith(OPEN)
  time.now = 5000
  const answers = [status(), status(), status()]
  await turn()
  loads[1].resolve(SHUT)
  expect([await Promise.all(answers), loads.length]).toEqual([[403, 403, 403], 2])
})

test('a clock that is set back makes the rules old', async () => {
  const { time, loads, reloadWith, status } = steered()
  await reloadWith(OPEN)
  time.now = -1
  const answer = status()
  loads[1].resolve(SHUT)
  expect(await answer).toBe(403)
})

test('the newest load wins, whichever ends last', async () => {
  const { rules, loads, status } = steered()
  const [older, newer] = [rules.reload(), rules.reload()]
  loads[1].resolve(SHUT)
  await newer
  loads[0].resolve(OPEN)
  await older
  expect(await status()).toBe(403)
})

test('in an outage the last good rules stay, one request at a time waits, and the source is tried again', async () => {
  const { rules, time, loads, reloadWith, status, log } = steered({ name: 'table' })
  await reloadWith(OPEN)
  const error = new Error('down')
  const failing = rules.reload()
  loads[1].reject(error)
  await expect(failing).rejects.toBe(error)
  expect([await status(), loads.length]).toEqual([200, 2])
  time.now = 1000
  const waiting = status()
  expect([await status(), loads.length]).toEqual([200, 3])
  loads[2].resolve(SHUT)
  expect(await waiting).toBe(403)
  await reloadWith(SHUT)
  expect(log).toMatchObject([
    { type: 'rulesReloaded', source: 'table', count: 1, changed: true },
    { type: 'rulesReloadFailed', source: 'table', error: { code: 'unexpected-error' } },
    { type: 'rulesReloaded', changed: true },
    { type: 'rulesReloaded', changed: false },
  ])
})

test('a load that hangs counts as failed, and its late answer is dropped', async () => {
  const { loads, status, log } = steered({ timeoutMs: 20 })
  expect(await Promise.all([status(), status()])).toEqual([503, 503])
  for (const load of loads) load.resolve(OPEN)
  await turn()
  expect([await status(), log[0].error.message]).toEqual([503, 'liveRules took over 20 ms to load'])
})

test('with no good rules, only rules that stand before the source decide', async () => {
  const load = () => Promise.reject(new Error('down'))
  const { status, security, rules } = steered({ load }, (source) => [
    { match: '/health', access: permitAll },
    { match: '/admin/**', access: hasRole('ADMIN') },
    source,
    ...OPEN,
  ])
  const paths = ['/health', '/admin/x', '/other', '/HEALTH']
  expect(await Promise.all(paths.map(status))).toEqual([200, 403, 503, 503])
  await expect(security.decide({ path: '/other' })).rejects.toMatchObject({ code: 'rules-unavailable' })
  await expect(rules.current()).rejects.toMatchObject({ code: 'rules-unavailable' })
  expect(security.describe().chains[0].sources).toEqual([{ name: 'liveRules', location: 'rules[2]', loaded: false }])
})

test('a set that one chain refuses is in force in none, and a shared source reports once', async () => {
  let set = [{ match: '/**', access: 'ROLE_A' }, ...SHUT]
  const rules = liveRules({ load: () => set })
  const rulesReloaded = vi.fn()
  const security = createSecurity({
    chains: [
      { match: '/a/**', rules },
      { rules, decisionManager: affirmative({ voters: [roleVoter()] }) },
    ],
    on: { rulesReloaded, error() {} },
  })
  await rules.reload()
  set = OPEN
  await expect(rules.reload()).rejects.toThrow('liveRules[0].access: no voter supports permitAll')
  expect([(await security.decide({ path: '/a/x' })).granted, rulesReloaded.mock.calls.length]).toEqual([false, 1])
})

test('a watcher of your own can refuse a set', async () => {
  const { rules, reloadWith, status } = steered()
  rules.watch({ check: async (set) => expect(set, 'opens everything').not.toBe(OPEN) })
  await reloadWith(SHUT)
  await expect(reloadWith(OPEN)).rejects.toThrow('opens everything')
  expect(await status()).toBe(403)
})

test.each([
  [undefined, 'must return an array'],
  [[null], 'liveRules[0].match: is required'],
  [[{ ...OPEN[0], channel: 'https' }], 'liveRules[0].channel: cannot come from a source'],
])('the set %j is refused', async (set, message) => {
  await expect(steered().reloadWith(set)).rejects.toThrow(message)
})

test('any object with current() is a source, and its bad set leaves the last good one', async () => {
  let set = [{ match: 'no slash', access: permitAll }]
  const app = site({ use: [], rules: [{ current: () => set }] })
  const status = async () => (await app.get('/')).status
  expect(await status()).toBe(503)
  set = SHUT
  expect(await status()).toBe(403)
  set = [...OPEN, { match: '/x', access: 'TYPO' }]
  app.log.length = 0
  expect([await status(), await status(), app.events('error').length]).toEqual([403, 403, 1])
})

test('canOpen asks the source of the chain that would serve the path', async () => {
  const rules = liveRules({ load: async () => [{ match: '/live/open', access: permitAll }] })
  const app = site({ chains: [{ match: '/live/**', rules }, { rules: OPEN }] }, async (_, { canOpen }) =>
    Response.json([await canOpen('/live/open'), await canOpen('/live/shut')]),
  )
  expect(await (await app.get('/')).json()).toEqual([true, false])
})

test.each([
  [{}, 'liveRules.load: is required'],
  [{ load() {}, refreshMs: -1 }, 'liveRules.refreshMs: must be'],
  [{ load() {}, refreshMs: Number.NaN }, 'liveRules.refreshMs: must be'],
  [{ load() {}, refresh: 1 }, 'did you mean refreshMs?'],
])('the options %j are refused', (options, message) => {
  expect(() => liveRules(options)).toThrow(message)
})
