import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { onTestFinished } from 'vitest'
import { readPassword } from '../../packages/adapters/src/cli/password.ts'
import { run } from '../../packages/adapters/src/cli/run.ts'

/** Writes a file that lasts as long as the test, and gives its path. */
export function fileWith(name, text = '') {
  const folder = mkdtempSync(join(tmpdir(), 'fetchward-cli-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  writeFileSync(join(folder, name), text)
  return join(folder, name)
}

/** Runs a command line in this process. Vitest loads the modules; test/package covers the real loader. */
export async function cli(args, { input = '', ...host } = {}) {
  const output = { stdout: '', stderr: '' }
  const code = await run(args, {
    version: '1.2.3',
    env: {},
    isTerminal: false,
    stdout: (text) => (output.stdout += text),
    stderr: (text) => (output.stderr += text),
    importModule: (file) => import(file),
    readPassword: () => readPassword(Readable.from([Buffer.from(input)]), undefined),
    ...host,
  })
  return { code, ...output, json: () => JSON.parse(output.stdout) }
}
