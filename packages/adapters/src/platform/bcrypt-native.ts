// bcrypt on a thread pool, so that a login does not block the event loop.
import { createRequire } from 'node:module'

type Bcrypt = typeof import('./bcrypt-portable.ts')

let loaded: Bcrypt | undefined

async function load(): Promise<Bcrypt> {
  try {
    // Required at run time, since bundlers fail on a native binary.
    loaded ??= createRequire(import.meta.url)('@node-rs/bcrypt') as Bcrypt
  } catch {
    // The module is optional: this platform has no binary, or the application was bundled without it.
    loaded = await import('./bcrypt-portable.ts')
  }
  return loaded
}

export const hash: Bcrypt['hash'] = async (password, cost) => (await load()).hash(password, cost)

export const verify: Bcrypt['verify'] = async (password, stored) => (await load()).verify(password, stored)
