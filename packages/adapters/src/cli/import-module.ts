import nodeModule from 'node:module'
import { posix } from 'node:path'
import type { Exports } from './command.ts'
import { isSecurity } from './policy.ts'
import { resolve } from './resolve-hook.ts'

const requireHere = nodeModule.createRequire(import.meta.url)

/** This copy's package.json. */
export const manifest: { version: string; exports: object } = requireHere('fetchward/package.json')

// No command renders a page, so JSX needs no framework, and the project's choice of one need not be known.
const NO_JSX = { 'unrendered/jsx-runtime': { jsx: () => null, jsxs: () => null, Fragment: null } }

let isHooked = false

/**
 * Runs a module, TypeScript too. Analysis can only see into a `Security` of its own copy of the library, so the module
 * gets this one, even where it lies in a checkout with another copy or with none.
 */
export async function importModule(file: string): Promise<Exports> {
  if (!isHooked) hookNode()
  const { createJiti } = await import('jiti')
  const loaded = await createJiti(file, {
    // Compiled source may hold secrets, and would be left in a shared folder.
    fsCache: false,
    jsx: { runtime: 'automatic', importSource: 'unrendered' },
    tsconfigPaths: true,
    virtualModules: Object.assign(entries(), NO_JSX),
  }).import<Exports | undefined>(file)
  return ownExports(loaded ?? {})
}

/**
 * jiti lets the default export's members pass for exports, such as the `routes` of a Hono application. A policy or a
 * function that is the whole of `module.exports` counts as the default export.
 */
function ownExports(loaded: Exports): Exports {
  const whole = loaded.default ?? loaded
  return typeof whole === 'function' || isSecurity(whole) ? { ...loaded, default: whole } : { ...loaded }
}

/** For the modules that jiti leaves to Node. */
function hookNode(): void {
  isHooked = true
  const { registerHooks } = nodeModule as { registerHooks?: (hooks: object) => void }
  if (registerHooks) registerHooks({ resolve })
  else nodeModule.register('./resolve-hook.js', import.meta.url)
}

/** Each is loaded on demand, since some need a peer that may not be installed. */
function entries(): Record<string, unknown> {
  const names = Object.keys(manifest.exports).map((entry) => posix.join('fetchward', entry))
  return Object.defineProperties({}, Object.fromEntries(names.map((name) => [name, { get: () => requireHere(name) }])))
}
