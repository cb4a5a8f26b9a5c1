// Usage: npm run test:mutation [-- area… --force --concurrency 1].
// Without --force, results that still hold are reused.
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { Stryker } from '@stryker-mutator/core'
import { globSync } from 'tinyglobby'
import { AREAS } from './areas.js'

const options = { force: { type: 'boolean', default: false }, concurrency: { type: 'string', default: '2' } }
const { values, positionals } = parseArgs({ allowPositionals: true, options })
const unknown = positionals.find((name) => !Object.hasOwn(AREAS, name))
if (unknown) throw new Error(`There is no area '${unknown}'. The areas are ${Object.keys(AREAS).join(', ')}.`)

const inCore = (patterns) => patterns.map((pattern) => `packages/core/src/${pattern}`)
const totals = {}

for (const name of positionals.length ? positionals : Object.keys(AREAS)) {
  const { mutate, tests, propertyRuns = Number.POSITIVE_INFINITY } = AREAS[name]
  process.env.MUTATION_PROPERTY_RUNS = String(propertyRuns)
  process.env.MUTATION_TESTS = JSON.stringify(inCore(tests).flatMap((pattern) => globSync(pattern).sort()))
  const mutants = await new Stryker({
    mutate: [...inCore(mutate), '!**/*.test.ts'],
    plugins: [fileURLToPath(new URL('runner.js', import.meta.url))],
    testRunner: 'bundled',
    coverageAnalysis: 'perTest',
    concurrency: Number(values.concurrency),
    // Five times what the tests take and ten seconds more, so that a busy machine is not taken for an endless loop.
    timeoutFactor: 5,
    timeoutMS: 10_000,
    maxTestRunnerReuse: 200,
    incremental: true,
    force: values.force,
    incrementalFile: `.reports/mutation/${name}.json`,
    reporters: ['html', 'progress-append-only'],
    htmlReporter: { fileName: `.reports/mutation/${name}.html` },
    tempDirName: `.reports/sandbox-${name}`,
    ignorePatterns: ['/.ci', '/.reports', '/bench', '/dist', '/docs'],
    disableTypeChecks: false,
  }).runMutationTest()
  totals[name] = { Mutants: mutants.length }
  for (const { status } of mutants) totals[name][status] = (totals[name][status] ?? 0) + 1
}

console.table(totals)
