// Removes each guard in memory, and fails unless its test passes with the guard and fails by an assertion without.
// Arguments pick the guards whose promise holds one of them.
import { relative, resolve } from 'node:path'
import { createVitest, type TestCase } from 'vitest/node'
import type { Cut, Guard, Witness } from './guard.ts'
import { GUARDS } from './index.ts'

const words = process.argv.slice(2)
const chosen = GUARDS.filter(({ promise }) => words.length === 0 || words.some((word) => promise.includes(word)))
if (chosen.length === 0) throw new Error(`No promise holds any of: ${words.join(', ')}`)

let cuts: readonly Cut[] = []
const made = new Set<Cut>()

function cutter(code: string, id: string): string {
  let text = code
  for (const cut of cuts) {
    const [file, find, replacement] = cut
    const parts = text.split(find)
    if (resolve(file) !== resolve(id) || parts.length !== 2) continue
    text = parts.join(replacement)
    made.add(cut)
  }
  return text
}

const vitest = await createVitest('test', { project: ['unit'], watch: false, silent: true, reporters: [{}] })
const project = vitest.getProjectByName('unit')
// Projects take no plugin from their caller, so the cuts are made as a file is handed to the plugins.
const { pluginContainer } = project.vite.environments.ssr
const transform = pluginContainer.transform.bind(pluginContainer)
pluginContainer.transform = (code, id, options) => transform(cutter(code, id), id, options)
await vitest.standalone()

function use(next: readonly Cut[]): void {
  for (const [file] of [...cuts, ...next]) vitest.invalidateFile(resolve(file))
  cuts = next
  made.clear()
}

const literal = (text: string) => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')
const patternOf = ([, name, suites]: Witness) =>
  `${suites ? `(?:${suites.map(literal).join('|')}) .*` : ''}${literal(name)}`

async function runTests(file: string, witnesses: readonly Witness[]): Promise<TestCase[]> {
  const testNamePattern = new RegExp(witnesses.map(patternOf).join('|'))
  const { testModules } = await vitest.runTestSpecifications([
    project.createSpecification(resolve(file), { testNamePattern }),
  ])
  const module = testModules.find(({ moduleId }) => relative('.', moduleId) === file)
  for (const { message } of module?.errors() ?? []) console.log(`  ${file} did not load: ${message}`)
  return [...(module?.children.allTests() ?? [])].filter((test) => test.result().state !== 'skipped')
}

/** The tests that a witness names, for each of its suites. */
function groups(tests: readonly TestCase[], [, name, suites]: Witness): [string, TestCase[]][] {
  const named = tests.filter((test) => test.fullName.includes(name))
  if (!suites) return [['', named]]
  return suites.map((suite) => [`${suite}: `, named.filter((test) => test.fullName.startsWith(`${suite} > `))])
}

const errorsOf = (tests: readonly TestCase[]) => tests.flatMap((test) => test.result().errors ?? [])
const summary = (tests: readonly TestCase[]) => errorsOf(tests)[0]?.message.slice(0, 200)

const intact = new Map<string, TestCase[]>()
const passed = new Set<string>()
for (const file of new Set(chosen.map(({ witness }) => witness[0]))) {
  const tests = await runTests(
    file,
    chosen.map(({ witness }) => witness).filter(([own]) => own === file),
  )
  intact.set(file, tests)
  for (const test of tests) if (test.result().state === 'passed') passed.add(test.id)
}

async function problemsOf(guard: Guard): Promise<string[]> {
  const { witness } = guard
  const before = groups(intact.get(witness[0]) ?? [], witness).flatMap(([suite, tests]) => {
    if (tests.length === 0) return `${suite}no test has that name`
    return tests.every(({ id }) => passed.has(id)) ? [] : `${suite}fails with the guard in place (${summary(tests)})`
  })
  if (before.length > 0) return before

  use(guard.cuts)
  const after = groups(await runTests(witness[0], [witness]), witness)
  const missed = guard.cuts.filter((cut) => !made.has(cut))
  if (missed.length > 0) return missed.map(([file, find]) => `${file} was not loaded, or lacks just one "${find}"`)
  return after.flatMap(([suite, tests]) => {
    if (errorsOf(tests).some(({ name }) => name === 'AssertionError')) return []
    return `${suite}without the guard, ${summary(tests) ? `fails by no assertion (${summary(tests)})` : 'does not fail'}`
  })
}

let [unproved, proofs] = [0, 0]
for (const guard of chosen) {
  const problems = await problemsOf(guard)
  console.log(`${problems.length > 0 ? 'NOT PROVED' : 'proved'}  ${guard.promise}`)
  for (const problem of problems) console.log(`    ${problem}`)
  if (problems.length > 0) unproved++
  else proofs += guard.witness[2]?.length ?? 1
}
await vitest.close()
console.log(`\n${chosen.length - unproved} of ${chosen.length} guards proved, in ${proofs} proofs`)
process.exit(unproved > 0 ? 1 : 0)
