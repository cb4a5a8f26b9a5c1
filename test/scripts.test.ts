import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'

const read = (path) => readFileSync(path, 'utf8')

test('package.json has each script that CI runs or that contributors are told of', () => {
  const inCi = /^for script in (.+); do$/m.exec(read('.ci/run'))[1].split(' ')
  const told = [...read('CONTRIBUTING.md').matchAll(/npm run ([\w:]+)/g)].map(([, name]) => name)
  const { scripts } = JSON.parse(read('package.json'))
  expect([...inCi, ...told].filter((name) => !scripts[name])).toEqual([])
})
