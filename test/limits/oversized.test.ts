import { spawnSync } from 'node:child_process'
import { buildSync } from 'esbuild'
import { expect, test } from 'vitest'

// Bundled, so that the process holds no compiler.
const [{ text }] = buildSync({
  entryPoints: ['test/limits/oversized.js'],
  tsconfig: 'tsconfig.json',
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  write: false,
}).outputFiles

const run = (...args) =>
  spawnSync(process.execPath, ['--max-old-space-size=64', '--input-type=module', '-', ...args], {
    input: text,
    encoding: 'utf8',
    timeout: 55_000,
  })

const naming = (limit) => expect.stringContaining(limit)

test('inputs far past their limits, and endless ones, are refused within a heap of 64 MiB', () => {
  const { status, stdout, stderr } = run()
  expect(status, stderr).toBe(0)
  expect(JSON.parse(stdout)).toEqual({
    target: 414,
    host: 400,
    cookie: 431,
    basic: 431,
    bearer: 431,
    'API key': 401,
    'X-Forwarded-For': 431,
    Forwarded: 431,
    'content type': 431,
    'endless form': 413,
    'endless JSON': 413,
    'endless multipart': 413,
    'endless empty chunks': 413,
    'endless form with no CSRF token': 403,
    'endless answer of a provider': 503,
    'Ant pattern': naming('4096 characters'),
    'role hierarchy': naming('1000 roles deep'),
    expression: naming('4096 characters'),
    'Java regex': naming('4096 characters'),
    'Java regex with counts': naming('5000 parts'),
    DN: 'no name',
    'password hash': false,
    properties: naming('2 MiB'),
    'properties as bytes': naming('2 MiB'),
    LDIF: naming('2 MiB'),
    XML: naming('2 MiB'),
    'deep XML': naming('64 deep'),
    'XML entities': naming('2 MiB'),
    imports: naming('16 deep'),
    placeholders: naming('1000 placeholders'),
  })
})

test('that heap is too small for code that takes such an input apart', () => {
  expect(run('control').stderr).toContain('heap out of memory')
})
