import {
  affirmative,
  allOf,
  anyOf,
  authenticated,
  check,
  createSecurity,
  expression,
  hasAnyRole,
  hasIpAddress,
  hasRole,
  matchAll,
  matchHeader,
  matchHost,
  not,
  permitAll,
} from 'fetchward'
import { diff } from 'fetchward/analysis'
import { expect, test } from 'vitest'

const rule = (match, access = permitAll, method = undefined) => ({ match, access, method })
const built = (config) => createSecurity(Array.isArray(config) ? { rules: config } : config)

/** Also has `decide` confirm every example. */
async function changes(old, now, options) {
  const [before, after] = [built(old), built(now)]
  const found = await diff(before, after, options)
  for (const { kind, example } of found.filter((change) => change.kind !== 'unknown')) {
    const decisions = [await before.decide(example), await after.decide(example)]
    expect(decisions.map(({ granted }) => granted)).toEqual([kind === 'narrowed', kind === 'widened'])
  }
  return found
}

test('a change says who, what, why, and shows a request', async () => {
  const rest = rule('/**', authenticated)
  const [change, ...others] = await changes(
    [rule('/a/**', hasRole('A')), rest],
    [rule('/a/*.pdf', hasAnyRole('A', 'B'), 'GET'), rule('/a/**', hasRole('A')), rest],
  )
  expect(others).toEqual([])
  expect(change.message).toBe(
    "Access widened for users with ROLE_B but without ROLE_A (GET, HEAD): refused by rules[0] (/a/**: hasRole('A')), now granted by rules[0] (GET /a/*.pdf: hasAnyRole('A', 'B')). Example: GET /a/.pdf by a user with ROLE_B",
  )
})

test('policies that are written differently, and decide alike', async () => {
  const roleHierarchy = 'ROLE_A > ROLE_B'
  for (const [before, after] of [
    [[rule('/a/**')], [rule(['/a', '/a/', '/a/*/**'])]],
    [[rule('/a', ['ROLE_A', 'ROLE_B'])], [rule('/a', expression("hasRole('A') or hasRole('B')"))]],
    [{ roleHierarchy, rules: [rule('/a', 'ROLE_B')] }, [rule('/a', hasAnyRole('A', 'B'))]],
    [[rule('/a', hasIpAddress('10.0.0.0/8'))], [rule('/a', hasIpAddress('10.0.0.0/9', '::ffff:10.128.0.0/105'))]],
    [[rule(/\/a\/\d+/, expression("principal.id == '1'"))], [rule(/\/a\/\d+/, expression("principal.id == '1'"))]],
  ]) {
    expect(await changes(before, after)).toEqual([])
  }
})

test('an unknown address meets neither a range nor its opposite', async () => {
  const inside = hasIpAddress('10.0.0.0/8')
  const [{ example }] = await changes([rule('/a')], [rule('/a', anyOf(inside, not(inside)))])
  expect(example).toEqual({ method: 'GET', path: '/a' })
})

test.each([
  [
    'a method',
    [rule('/a', permitAll, ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'])],
    [rule('/a')],
    { method: 'PROPFIND' },
  ],
  ['HEAD', [rule('/a', permitAll, 'HEAD')], [rule('/a', permitAll, 'GET')], { method: 'GET' }],
  [
    'an address',
    [rule('/a', hasIpAddress('2001:db8::/33'))],
    [rule('/a', hasIpAddress('2001:db8::/32'))],
    { ip: '2001:db8:8000::' },
  ],
  ['a host', [rule(matchHost('a.b.test'))], [rule(matchHost('*.b.test'))], { headers: { host: 'other.b.test' } }],
  ['a header', [], [rule(matchAll('/a', matchHeader('X-Debug')))], { headers: { 'x-debug': 'x' } }],
  ['a reading', [rule('/é')], { paths: { caseSensitive: false }, rules: [rule('/é')] }, { path: '/%C3%89' }],
  ['characters that a target escapes', [], [rule('/a b#100%')], { path: '/a%20b%23100%25' }],
  ['a regex that a number meets', [], [rule('/a/{id:\\d+}')], { path: '/a/1' }],
  ['a chain', { chains: [] }, { chains: [{ match: '/a', security: 'none' }] }, { path: '/a' }],
])('it finds %s', async (_, before, after, example) => {
  expect(await changes(before, after)).toMatchObject([{ kind: 'widened', example }])
})

test('code of your own is named, and never run unless it is a matcher', async () => {
  const fail = () => expect.unreachable()
  const voters = [{ name: 'weekdays', supports: () => true, vote: fail }]
  const open = [rule('/a')]
  for (const [after, name] of [
    [[rule('/a', check('owner', fail))], "check('owner')"],
    [[rule('/a', expression('@b.m()', { beans: { b: { m: fail } } }))], 'expression("@b.m()")'],
    [{ rules: open, decisionManager: affirmative({ voters }) }, "the voter 'weekdays'"],
    [{ rules: open, decisionManager: { ...affirmative(), decide: fail } }, "the decision manager 'affirmative'"],
    [{ rules: [rule('/a', hasRole('A'))], roleHierarchy: { reachable: fail } }, 'the role hierarchy'],
  ]) {
    expect(await changes(open, after)).toMatchObject([{ kind: 'unknown', unknowns: [name] }])
    expect(await changes(after, after)).toEqual([])
  }
  expect(
    await changes(open, [
      rule(
        '/a',
        allOf(
          authenticated,
          check('owner', () => true),
        ),
      ),
    ]),
  ).toMatchObject([{ kind: 'narrowed' }])
})

test('the same code may answer differently when it is told something else', async () => {
  const owner = check('owner', ({ variables, authorities }) => variables.a === authorities[1])
  const kinds = async (...both) => new Set((await changes(...both)).map(({ kind }) => kind))
  const unknown = new Set(['unknown'])
  const evaluating = (answer) => ({
    rules: [rule('/{id}', expression("hasPermission(#id, 'Page', 'read')"))],
    permissionEvaluator: { hasPermission: () => answer },
  })
  expect(await kinds(evaluating(false), evaluating(true))).toEqual(unknown)
  expect(await kinds([rule('/{a}/{b}', owner)], [rule('/{b}/{a}', owner)])).toEqual(unknown)
  expect(await kinds([rule('/a', owner)], { rules: [rule('/a', owner)], roleHierarchy: 'A > B' })).toEqual(unknown)
  expect(
    await kinds(
      [rule('/a', owner)],
      [
        rule(
          '/a',
          check('owner', () => true),
        ),
      ],
    ),
  ).toEqual(unknown)
})

test("a header's value is compared, and never shown", async () => {
  const keyed = (key) => [rule(matchHeader('x-key', key))]
  expect(await changes(keyed('hunter2'), keyed('hunter2'))).toEqual([])
  const found = await changes(keyed('hunter2'), keyed('hunter3'))
  expect(found.map(({ unknowns }) => unknowns)).toEqual([['matchHeader(x-key)'], ['matchHeader(x-key)']])
  expect(JSON.stringify(found)).not.toContain('hunter')
})

test('settings before the rules are never taken for no change', async () => {
  const rules = [rule('/**')]
  const found = await changes(
    { rules },
    { rules, basePath: '/app', firewall: { allow: ['semicolons'], maxTargetLength: 99 } },
  )
  expect(found.flatMap(({ unknowns }) => unknowns)).toEqual(['firewall.allow', 'firewall.maxTargetLength', 'basePath'])
})

test('nor is a limit that was met', async () => {
  expect(await changes([rule('/a')], [rule('/a')], { budget: 10 })).toMatchObject([{ kind: 'unknown' }])
  const wide = [rule('/a', allOf(...Array.from({ length: 1100 }, (_, index) => hasRole(`R${index}`))))]
  expect(await changes([], wide)).toMatchObject([{ kind: 'unknown' }])
})
