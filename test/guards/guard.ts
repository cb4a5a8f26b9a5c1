/** A change to one source file: the file, a text that it holds exactly once, and what takes that text's place. */
export type Cut = readonly [file: string, find: string, replacement: string]

/** A test that must fail: its file, a part of its name, and the suites (hosts or routers) in each of which it must. */
export type Witness = readonly [file: string, name: string, suites?: readonly string[]]

/** A promise, the cuts that together break it, and the test that notices. */
export interface Guard {
  readonly promise: string
  readonly cuts: readonly Cut[]
  readonly witness: Witness
}

export const guard = (promise: string, witness: Witness, ...cuts: Cut[]): Guard => ({ promise, cuts, witness })

export const core = (path: string) => `packages/core/src/${path}.ts`
export const adapters = (path: string) => `packages/adapters/src/${path}.ts`

export const EVERY_HOST = ['hono', 'edge', 'http', 'express', 'connect', 'fastify']
export const FETCH_HOSTS = ['hono', 'edge']
export const MIDDLEWARE_HOSTS = ['http', 'express', 'connect']
export const SOCKET_HOSTS = [...MIDDLEWARE_HOSTS, 'fastify']

export const behaviour = (name: string, hosts = EVERY_HOST): Witness => ['test/behaviour.test.ts', name, hosts]
export const hosts = (name: string, only = EVERY_HOST): Witness => ['test/hosts.test.ts', name, only]
export const inCore = (path: string, name: string): Witness => [core(`${path}.test`), name]
export const inAdapters = (path: string, name: string): Witness => [adapters(`${path}.test`), name]
export const inTest = (path: string, name: string): Witness => [`test/${path}.test.ts`, name]
