import { spawn } from 'node:child_process'
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { resolve } from 'node:path'

/** Starts a server, and waits until it prints its loopback address. */
export function startServer(command, args, { env, ...options } = {}) {
  // In a group of its own, so that stopping it stops what it started.
  const child = spawn(command, args, { ...options, env: { ...process.env, NO_COLOR: '1', ...env }, detached: true })
  let output = ''
  return new Promise((resolve, reject) => {
    function read(chunk) {
      output += chunk
      const port = Number(output.match(/http:\/\/(?:127\.0\.0\.1|localhost):(\d+)/)?.[1])
      if (port) resolve({ port, output: () => output, stop: () => process.kill(-child.pid) })
    }
    child.stdout.on('data', read)
    child.stderr.on('data', read)
    child.on('error', reject).on('exit', () => reject(new Error(`${command} ended before it listened:\n${output}`)))
  })
}

function inRuntimes(path) {
  const full = resolve('.ci/runtimes/node_modules', path)
  if (!existsSync(full)) throw new Error(`${path} is missing: run \`npm ci --prefix .ci/runtimes\``)
  return full
}

export function condaProgram(name) {
  const full = resolve('.ci/programs/bin', name)
  if (!existsSync(full)) throw new Error(`${name} is missing: run \`bash .ci/programs.sh\``)
  return full
}

export const runtimeBinary = (name) => (name === 'node' ? condaProgram(name) : inRuntimes(`.bin/${name}`))
export const runtimeModule = (name) => createRequire(import.meta.url)(inRuntimes(name))
