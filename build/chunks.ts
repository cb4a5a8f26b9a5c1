// Node pays for each module that it loads, so what every application needs is published as three chunks. Every other
// source file stays a file of its own.
import { relative, resolve } from 'node:path'
import { build } from 'esbuild'
import type { Rolldown } from 'tsdown'

const CORE = resolve('packages/core/src')

/** The modules whose code runs when these exports are imported. What is loaded on demand is left out. */
async function modulesOf(exports: string): Promise<Set<string>> {
  const { metafile } = await build({
    stdin: { contents: exports, resolveDir: CORE },
    bundle: true,
    write: false,
    metafile: true,
    format: 'esm',
    plugins: [
      {
        name: 'static-imports',
        setup: (it) =>
          it.onResolve({ filter: /./ }, ({ kind, path, resolveDir }) =>
            kind === 'dynamic-import' || !path.startsWith('.')
              ? { external: true, sideEffects: false }
              : { path: resolve(resolveDir, path), sideEffects: false },
          ),
      },
    ],
  })
  const inputs = Object.entries(Object.values(metafile.outputs)[0]?.inputs ?? {})
  return new Set(inputs.filter(([, { bytesInOutput }]) => bytesInOutput > 0).map(([path]) => resolve(path)))
}

/** A bundler cannot drop the polyfill from a chunk that imports it. */
const HAS_SIDE_EFFECTS = /\/url-pattern\.ts$/

/** These have no code, and would become empty chunks. */
const BARRELS = /core\/src\/(?:model|(?:(?:feature|acl|analysis|testing)\/)?index)\.ts$/

const BUNDLER_HELPERS = /@oxc-project\+runtime/

const SHARED_BY_HOSTS = /adapters\/src\/(?:checks|hosts\/[\w-]+)\.ts$/

/** Names the chunk of each module but the entries, which are their own. */
export async function chunkNamer(entries: readonly string[]): Promise<(id: string) => string | undefined> {
  const always = await modulesOf("export { createSecurity } from './index.ts'")
  const atStart = await modulesOf("export * from './index.ts'; export * from './feature/index.ts'")
  return (id) => {
    if (BARRELS.test(id) || BUNDLER_HELPERS.test(id)) return 'core/chunks/core'
    if (!id.startsWith(resolve('packages')) || entries.includes(relative('.', id))) return undefined
    if (always.has(id)) return 'core/chunks/core'
    if (atStart.has(id) && !HAS_SIDE_EFFECTS.test(id)) return 'core/chunks/optional'
    return SHARED_BY_HOSTS.test(id) ? 'adapters/chunks/hosts' : relative('packages', id).replace(/\.ts$/, '')
  }
}

type Node = { type: string; start: number; end: number; [key: string]: unknown }

const INERT = ['Literal', 'Identifier', 'ArrowFunctionExpression', 'FunctionExpression', 'ClassExpression']

/** Whether any bundler can see that evaluating this does nothing. */
function isInert(node: Node | null): boolean {
  if (node?.type === 'ArrayExpression') return (node.elements as Node[]).every(isInert)
  if (node?.type === 'ObjectExpression') return (node.properties as Node[]).every(isInert)
  if (node?.type === 'Property') return !node.computed && isInert(node.value as Node)
  return !node || INERT.includes(node.type)
}

/** The mark does not cover a call's arguments, so anything but a plain call is put in a function. */
function markedPure(node: Node, text: string): string {
  const isPlainCall = (node.arguments as Node[] | undefined)?.every(isInert) && !/\(.*\)[.(]/s.test(text)
  return `/* @__PURE__ */ ${isPlainCall ? text : `(() => (${text}))()`}`
}

/**
 * Marks each top-level initializer as pure, which the package's `sideEffects: false` promises of whole files. Users'
 * bundlers can then drop any part of a chunk.
 */
export const pureInitializers: Rolldown.Plugin = {
  name: 'pure-initializers',
  // Not in `renderChunk`, after which Rolldown would unwrap the functions and lose their marks.
  generateBundle(_, bundle) {
    for (const chunk of Object.values(bundle)) {
      if (chunk.type !== 'chunk' || !/^core\/|\/chunks\//.test(chunk.fileName)) continue
      const initializers = (this.parse(chunk.code).body as unknown as Node[])
        .flatMap((statement) => (statement.type === 'VariableDeclaration' ? (statement.declarations as Node[]) : []))
        .map(({ init }) => init as Node)
        .filter((init) => !isInert(init))
      chunk.code = initializers.reduceRight(
        (text, init) =>
          text.slice(0, init.start) + markedPure(init, text.slice(init.start, init.end)) + text.slice(init.end),
        chunk.code,
      )
    }
  },
}

/** No module has side effects, so an import without names does nothing, and users' bundlers would warn of it. */
export const noBareImports: Rolldown.Plugin = {
  name: 'no-bare-imports',
  renderChunk: (code) => code.replace(/^import "\.[^"]+";\n/gm, ''),
}

/** In a cycle of chunks, one would run before the constants that it imports exist. */
export const noCycles: Rolldown.Plugin = {
  name: 'no-cycles',
  generateBundle(_, bundle) {
    const done = new Set<string>()
    const visit = (name: string, trail: readonly string[]) => {
      if (trail.includes(name)) this.error(`These chunks import each other: ${[...trail, name].join(' > ')}`)
      const chunk = bundle[name]
      if (done.has(name) || chunk?.type !== 'chunk') return
      for (const imported of chunk.imports) visit(imported, [...trail, name])
      done.add(name)
    }
    for (const name of Object.keys(bundle)) visit(name, [])
  },
}
