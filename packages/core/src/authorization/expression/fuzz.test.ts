import fc from 'fast-check'
import { ConfigurationError, createSecurity, expression, not } from 'fetchward'
import { expect, test } from 'vitest'

const beans = { b: { echo: (value) => value, later: async (value) => value } }
const as = { name: 'ada', authorities: ['ROLE_A'], principal: { team: { name: 'ops' }, boss: null, tags: ['x'] } }
const grants = async (access) =>
  (await createSecurity({ rules: [{ match: '/{v}', access }] }).decide({ path: '/7', as })).granted

/** Any text is refused with a column within it, or else decides without a fault, and never both ways. */
async function refusedOrDecided(text) {
  try {
    const condition = expression(text, { beans })
    const [plain, negated] = [await grants(condition), await grants(not(condition))]
    expect(plain && negated).toBe(false)
    return plain ? 'granted' : negated ? 'denied' : 'failed'
  } catch (error) {
    if (!(error instanceof ConfigurationError)) throw error
    expect(Number(/at column (\d+)/.exec(error.message)[1])).toBeLessThanOrEqual(text.length + 1)
    return 'refused'
  }
}

const words = (text) => fc.constantFrom(...text.split(/\s+/))
const value = words(`true false null 0 1 2.5 'a' '' 'constructor' '(' #v principal authentication request principal.team
  principal.boss principal.tags hasRole('A') hasIpAddress('::1') request.ip request.getHeader('h') {1,'a'} anonymous`)
const operator = words('and or == != < >= + - * / % ^ ?: matches')
const step = words(`.name ?.name .size() ?.length() .toString() .trim() .getName() .constructor .__proto__ .site .raw
  .valueOf .isEmpty() [0] ['name']`)
const call = words('hasRole hasAnyAuthority hasIpAddress @b.echo @b.later request.getHeader #v.substring #v.equals')

test('any text is refused or decided', async () => {
  const token = fc.oneof(value, operator, step, call, words(`( ) [ ] { } , . ? : ! ' " # @ \\ T new`))
  const text = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.string(),
    fc.array(token, { maxLength: 8 }).map((tokens) => tokens.join(' ')),
  )
  await fc.assert(
    fc.asyncProperty(text, async (source) => void (await refusedOrDecided(source))),
    { seed: 1, numRuns: 3000 },
  )
})

test('well-formed expressions on values of any type never fault', async () => {
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 3 },
      value,
      fc.tuple(tie('tree'), operator, tie('tree')).map((parts) => `(${parts.join(' ')})`),
      fc.tuple(tie('tree'), step).map(([target, next]) => `(${target})${next}`),
      fc.tuple(call, tie('tree')).map(([name, argument]) => `${name}(${argument})`),
      fc.tuple(tie('tree'), tie('tree')).map(([target, key]) => `${target}[${key}]`),
      fc.tuple(tie('tree'), tie('tree')).map(([yes, no]) => `(#v == '7' ? ${yes} : ${no})`),
    ),
  }))
  const outcomes = new Set()
  await fc.assert(
    fc.asyncProperty(
      tree,
      value,
      async (left, right) => void outcomes.add(await refusedOrDecided(`${left} != ${right}`)),
    ),
    { seed: 2, numRuns: 3000 },
  )
  expect(outcomes).toEqual(new Set(['granted', 'denied', 'failed', 'refused']))
})

test('logic runs from left to right and stops at the first failure, whether or not it waits', async () => {
  const leaf = fc.constantFrom(
    ["hasRole('A')", true],
    ['anonymous', false],
    ["#v == '7'", true],
    ['@b.later(false)', false],
    ['@b.later(true)', true],
    ["principal.boss.name == 'x'", 'failed'],
    ['@b.later(null)', 'failed'],
  )
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 4 },
      leaf,
      tie('tree').map(([text, is]) => [`not (${text})`, is === 'failed' ? is : !is]),
      fc.tuple(tie('tree'), tie('tree')).map(([[a, x], [b, y]]) => [`(${a} and ${b})`, x === true ? y : x]),
      fc.tuple(tie('tree'), tie('tree')).map(([[a, x], [b, y]]) => [`(${a} or ${b})`, x === false ? y : x]),
      fc
        .tuple(tie('tree'), tie('tree'), tie('tree'))
        .map(([[a, x], [b, y], [c, z]]) => [`(${a} ? ${b} : ${c})`, x === 'failed' ? x : x ? y : z]),
    ),
  }))
  await fc.assert(
    fc.asyncProperty(tree, async ([text, truth]) => {
      expect(await refusedOrDecided(text)).toBe({ true: 'granted', false: 'denied', failed: 'failed' }[truth])
    }),
    { seed: 3, numRuns: 500 },
  )
})
