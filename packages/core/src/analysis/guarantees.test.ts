import {
  allOf,
  authenticated,
  check,
  createSecurity,
  denyAll,
  hasIpAddress,
  hasRole,
  liveRules,
  permitAll,
} from 'fetchward'
import { diff, enforceGuarantees, lint, prove } from 'fetchward/analysis'
import { describe, expect, test } from 'vitest'

const ADMIN = hasRole('ADMIN')
const rule = (match, access) => ({ match, access })
const ONLY = { match: '/admin/**', only: ADMIN }
const ALWAYS = { match: '/admin/rules', always: ADMIN }
const verdicts = (rules, options) => prove(createSecurity({ rules }), [ONLY, ALWAYS], options)
const GOOD = [rule('/admin/**', ADMIN), rule('/**', permitAll)]

test('guarantees are proved, or refuted by an example', async () => {
  expect((await verdicts(GOOD)).map(({ message }) => message)).toEqual([
    `"only hasRole('ADMIN') reaches /admin/**" holds`,
    `"hasRole('ADMIN') always reaches /admin/rules" holds`,
  ])
  expect(
    await verdicts([rule('/**/*.css', permitAll), rule('/admin/**', allOf(ADMIN, hasIpAddress('10.0.0.0/8')))]),
  ).toMatchObject([
    { status: 'refuted', example: { path: '/admin/.css' } },
    { status: 'refuted', example: { path: '/admin/rules', ip: '192.0.2.1', as: { authorities: ['ROLE_ADMIN'] } } },
  ])
})

test('what stands in the way of a proof is named', async () => {
  expect(
    await verdicts([
      rule(/.*\.map/, permitAll),
      rule(
        '/admin/**',
        allOf(
          ADMIN,
          check('hours', () => true),
        ),
      ),
    ]),
  ).toMatchObject([
    { status: 'unknown', unknowns: ['/.*\\.map/'] },
    { status: 'unknown', unknowns: expect.arrayContaining(["check('hours')"]) },
  ])
  expect(await verdicts([rule(/\/files\/.*\.map/, permitAll), ...GOOD])).toMatchObject([
    { status: 'proved' },
    { status: 'proved' },
  ])
  expect((await verdicts(GOOD, { budget: 10 }))[0]).toMatchObject({
    status: 'unknown',
    unknowns: ['the budget of 10 steps'],
  })
})

test('a path that only a lenient firewall lets through is not overlooked', async () => {
  const rules = [rule('/admin/*;*', permitAll), ...GOOD]
  const statusWith = async (allow) => (await prove(createSecurity({ rules, firewall: { allow } }), [ONLY]))[0].status
  expect([await statusWith([]), await statusWith(['semicolons'])]).toEqual(['proved', 'unknown'])
})

test.each([
  [{ match: '/a' }, '[0]: needs either only or always'],
  [{ match: '/a', only: ADMIN, always: ADMIN }, '[0]: needs either'],
  [{ match: '/a', only: 'ROLE_ADMIN' }, '[0].only: must be a condition'],
  [{ match: 'a', only: ADMIN }, '[0].match'],
  [{ match: '/a', methods: 'GET', only: ADMIN }, 'did you mean method?'],
])('a malformed guarantee is refused: %#', async (guarantee, message) => {
  await expect(prove(createSecurity({}), [guarantee])).rejects.toThrow(message)
})

describe('with rule sources', () => {
  function table(rules) {
    const state = { rules }
    return Object.assign(state, { source: liveRules({ load: () => state.rules, refreshMs: Infinity }) })
  }
  const failures = []
  const secured = (config) =>
    createSecurity({ on: { rulesReloadFailed: ({ error }) => failures.push(error.message) }, ...config })
  const isOpen = async (security, path = '/admin') => (await security.decide({ path })).granted

  test('analysis loads them, and a proposal changes nothing', async () => {
    const { source } = table(GOOD)
    const security = secured({ rules: source })
    const proposal = { security, source, rules: GOOD.toReversed() }
    expect(await diff(security, proposal)).toMatchObject([
      { kind: 'widened', before: { rule: { location: 'liveRules[0]' } } },
    ])
    expect(await lint(proposal)).toMatchObject([{ code: 'shadowed-rule' }])
    expect([await lint(security), await isOpen(security)]).toEqual([[], false])
    await expect(lint({ ...proposal, source: table([]).source })).rejects.toThrow('lint.security.source')
    await expect(lint(secured({ rules: table([{}]).source }))).rejects.toMatchObject({ code: 'rules-unavailable' })
  })

  test('a reload that breaks a guarantee, or leaves it unproved, is refused', async () => {
    const live = table(GOOD)
    const security = secured({ rules: live.source })
    enforceGuarantees(security, [ONLY, ALWAYS])
    await live.source.reload()
    for (const [first, message] of [
      [rule('/admin', permitAll), /^guarantees\[0\]: .* refuted by GET \/admin by a visitor/],
      [rule('/*/rules', denyAll), /^guarantees\[1\]: .* refuted/],
      [rule(/.*x/, permitAll), /cannot be proved, because of \/\.\*x\//],
    ]) {
      live.rules = [first, ...GOOD]
      await expect(live.source.check(live.rules)).rejects.toThrow(message)
      await expect(live.source.reload()).rejects.toThrow(message)
      expect([failures.at(-1), await isOpen(security), await isOpen(security, '/a')]).toEqual([
        expect.stringMatching(message),
        false,
        true,
      ])
    }
    live.rules = [rule('/a', authenticated), ...GOOD]
    await live.source.reload()
    expect(await isOpen(security, '/a')).toBe(false)
  })

  test('so are rules that were loaded earlier, or that come from a source which cannot be watched', async () => {
    const loaded = table([rule('/**', permitAll)])
    await loaded.source.reload()
    for (const source of [loaded.source, { current: () => loaded.rules }]) {
      const security = secured({ rules: source })
      enforceGuarantees(security, [ONLY])
      await expect(isOpen(security)).rejects.toMatchObject({ code: 'rules-unavailable' })
    }
  })

  test('rules in force are judged at once', () => {
    expect(() => enforceGuarantees(secured({ rules: GOOD.toReversed() }), [ONLY])).toThrow('refuted')
    const chains = [{ match: '/admin/static/**', security: 'none' }, { rules: table(GOOD).source }]
    expect(() => enforceGuarantees(secured({ chains }), [ONLY])).toThrow('/admin/static')
  })

  test('sources of one chain are judged together, and a refused set is tried again when the other changes', async () => {
    const [first, second] = [table([rule('/admin/**', ADMIN)]), { rules: [rule('/b', permitAll)] }]
    const security = secured({ rules: [first.source, { current: () => second.rules }] })
    enforceGuarantees(security, [ONLY, { match: '/b', always: permitAll }])
    expect(await isOpen(security, '/b')).toBe(true)

    second.rules = [rule('/c', permitAll)]
    expect(await isOpen(security, '/c')).toBe(false)
    first.rules = [...first.rules, rule('/b', permitAll)]
    await first.source.reload()
    expect(await isOpen(security, '/c')).toBe(true)
  })
})
