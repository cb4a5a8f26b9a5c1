import { anyOf, createSecurity, expression, hasRole, permitAll } from 'fetchward'
import { accessMatrix, diff, lint, prove } from 'fetchward/analysis'
import { ruleCoverage } from 'fetchward/testing'
import { expect, test } from 'vitest'

const sends = (key) => expression(`request.getHeader('X-Key') == '${key}'`)
const policy = (key) =>
  createSecurity({
    rules: [
      { match: '/hook', access: sends(key) },
      { match: '/admin', access: anyOf(hasRole('ADMIN'), sends(key)) },
      { match: '/hook', access: [sends(key), permitAll] },
    ],
  })

test.each(
  Object.entries({
    describe: () => policy('hunter2').describe(),
    coverage: () => ruleCoverage(policy('hunter2')).rules(),
    lint: () => lint(policy('hunter2')),
    diff: () => diff(policy('hunter2'), policy('hunter3')),
    matrix: () => accessMatrix(policy('hunter2')),
    prove: () => prove(policy('hunter2'), [{ match: '/admin', only: sends('hunter2') }]),
  }),
)('%s names the header that an expression reads, and not the value that it expects', async (_, output) => {
  const text = JSON.stringify(await output())
  expect(text).toContain('X-Key')
  expect(text).not.toContain('hunter')
})

test('diff still tells two hidden values apart', async () => {
  expect(await diff(policy('hunter2'), policy('hunter2'))).toEqual([])
  expect(await diff(policy('hunter2'), policy('hunter3'))).not.toEqual([])
})
