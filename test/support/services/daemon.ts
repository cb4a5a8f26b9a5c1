import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

export { freePort } from '../sockets.ts'

export function program(name, debianPackage, moreFolders = []) {
  const folders = [...moreFolders, ...process.env.PATH.split(delimiter), '/usr/sbin']
  const path = folders.map((folder) => join(folder, name)).find(existsSync)
  if (!path) throw new Error(`${name} is missing: install the package ${debianPackage}`)
  return path
}

/** A new folder, and the options with which to spawn a server in it. Databases refuse to run as root. */
export function homeFor(name) {
  const cwd = mkdtempSync(join(tmpdir(), `fetchward-${name}-`))
  if (process.getuid() !== 0) return { cwd }
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])))
  chownSync(cwd, uid, gid)
  return { cwd, uid, gid }
}

/**
 * Runs a server until `probe` resolves. `halt` ends it and keeps its files, `resume` starts it again on the same
 * port, and `stop` ends it for good.
 */
export async function startDaemon({ command, args, home, probe, signal = 'SIGTERM' }) {
  let child
  const running = () => child.exitCode === null && child.signalCode === null

  async function resume() {
    let output = ''
    child = spawn(command, args, { ...home, stdio: ['ignore', 'pipe', 'pipe'] })
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (text) => (output = (output + text).slice(-4000)))
    for (let tries = 0; tries < 600 && running(); tries++) {
      try {
        return void (await probe())
      } catch {
        await sleep(100)
      }
    }
    await stop()
    throw new Error(`${command} did not start:\n${output}`)
  }

  async function halt() {
    if (!running()) return
    child.kill(signal)
    await once(child, 'exit')
  }

  async function stop() {
    await halt()
    rmSync(home.cwd, { recursive: true, force: true })
  }

  await resume()
  return { halt, resume, stop }
}
