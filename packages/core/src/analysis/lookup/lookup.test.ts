import fc from 'fast-check'
import { createSecurity, hasRole, javaRegex, matchHeader, permitAll, urlPattern } from 'fetchward'
import { accessMatrix } from 'fetchward/analysis'
import { explain } from 'fetchward/testing'
import { expect, test } from 'vitest'
import { build, PATHS, policies, rules, runs, USERS } from '../../../../../test/support/policies.ts'

const users = USERS.map((user) => user ?? { name: 'visitor', level: 'anonymous' })
const sourceFor = async (security, options) => (await accessMatrix(security, { lookup: true, ...options })).lookup
const lookupFor = async (security) => new Function(`return ${await sourceFor(security, { users })}`)()

const oddPaths = fc
  .array(fc.constantFrom(...'/ / / a A b 1 . .. %61 %41 %2f %25 %zz ; ? # \\ é %C3%89 K \u212a 😀 %00'.split(' ')), {
    maxLength: 5,
  })
  .map((parts) => `/${parts.join('')}`)
const oddMatches = fc.constantFrom(
  ...[/\/a\/.*/, /\/[ab]/i, /\/\p{L}+\/?/u, '/{v:a|\\d+}/**', '/é*', '/k', '/?', '/**/a/**', '/*.*'],
  ...[/\/b\/[^A-Z]+/, '/{v:[^a]+}', javaRegex('/b/[^A-Z]+'), urlPattern('/a/:id?')],
)
const oddRules = fc.array(
  fc.tuple(rules, oddMatches).map(([rule, match]) => ({ ...rule, match })),
  { maxLength: 2 },
)
const requests = fc.record({
  method: fc.constantFrom('GET', 'HEAD', 'POST', 'PUT'),
  path: fc.oneof(fc.constantFrom(...PATHS), oddPaths),
})

test('the look-up of a path gives what explain gives, and is unsure only where more than the path counts', async () => {
  const seen = new Set()
  const asked = fc.array(requests, { minLength: 12, maxLength: 12 })
  const property = fc.asyncProperty(policies, oddRules, asked, async (policy, odd, some) => {
    const security = build({ ...policy, rules: [...odd, ...policy.rules] })
    const [lookUp, { rows }] = [await lookupFor(security), await accessMatrix(security, { users })]
    const isDecidable = !/Ip|\[\^|urlPattern/.test(JSON.stringify(security.describe()))
    for (const { method, path } of some) {
      const { decidedBy, cells } = lookUp(method, path)
      const deciders = decidedBy.map((outcome) => rows[outcome]?.location ?? outcome)
      if (isDecidable) expect(cells).not.toContain('depends')
      for (const [index, as] of USERS.entries()) {
        for (const ip of isDecidable ? [undefined] : [undefined, '10.0.0.1', '192.0.2.1']) {
          const { outcome, rule, chain, by, reason } = await explain(security, { method, path, as, ip })
          expect([outcome === 'allowed' ? 'granted' : 'denied', 'depends']).toContain(cells[index])
          const refusal = by === 'authorization' ? 'no-rule' : reason === 'No chain matches' ? 'no-chain' : 'firewall'
          expect(deciders).toContain(rule?.location ?? (outcome === 'allowed' ? `chains[${chain.index}]` : refusal))
          seen.add(cells[index]).add(rule ? 'rule' : outcome === 'allowed' ? 'unsecured' : refusal)
        }
      }
    }
  })
  await fc.assert(property, runs(100))
  expect([...seen].sort()).toEqual(['denied', 'depends', 'firewall', 'granted', 'no-rule', 'rule', 'unsecured'])
}, 600_000)

test('the look-up holds no secret and no markup, and gives up on a path with many meanings', async () => {
  const security = createSecurity({
    firewall: { allow: ['semicolons'] },
    rules: [
      { match: matchHeader('x-key', 'hush-hush'), access: permitAll },
      { match: '/</script><!--', access: hasRole('A') },
    ],
  })
  expect(await sourceFor(security)).not.toMatch(/hush|<\/script|<!--/)
  for (const options of [{ budget: 1 }, { lookup: undefined }, { routes: [] }]) {
    expect(await sourceFor(security, options)).toBeUndefined()
  }
  const lookUp = await lookupFor(security)
  expect(lookUp('GET', '/</script><!--').decidedBy).toEqual([0, 1])
  expect(lookUp('GET', '/a;b')).toEqual({ decidedBy: ['ambiguous'], cells: users.map(() => 'depends') })
})
