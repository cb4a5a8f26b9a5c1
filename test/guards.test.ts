// Keeps the list in test/guards in step with the code. `npm run test:guards` is what proves it.
import { readdirSync, readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { GUARDS } from './guards/index.ts'

const read = (path) => readFileSync(path, 'utf8')
const cuts = GUARDS.flatMap((guard) => guard.cuts)

test('each text to remove stands exactly once in its file', () => {
  expect(
    cuts.filter(([file, find, replacement]) => find === replacement || read(file).split(find).length !== 2),
  ).toEqual([])
})

// A name that is gone would fail any test by a ReferenceError, which the chain turns into a 500.
test('a replacement uses only names that its file has', () => {
  const KEYWORD = /^(?:true|false|null|if|for|of|const|let|new|return|await|void|throw)$/
  const unknown = cuts.flatMap(([file, , replacement]) => {
    const names = replacement.replace(/'[^']*'/g, '').match(/(?<![\w.\\#])#?[a-z_]\w+/gi) ?? []
    const known = new Set(read(file).match(/#?\w+/g))
    return names
      .filter((name) => !known.has(name) && !KEYWORD.test(name) && !(name in globalThis))
      .map((name) => [file, name])
  })
  expect(unknown).toEqual([])
})

test('each test that is named exists, and no promise stands twice', () => {
  const suites = readdirSync('test', { recursive: true }).filter((path) => path.endsWith('suite.ts'))
  const shared = suites.map((path) => read(`test/${path}`)).join('\n')
  const lost = GUARDS.filter(({ witness: [file, name] }) => !read(file).includes(name) && !shared.includes(name))
  expect(lost.map(({ witness }) => witness)).toEqual([])
  expect(new Set(GUARDS.map(({ promise }) => promise)).size).toBe(GUARDS.length)
})
