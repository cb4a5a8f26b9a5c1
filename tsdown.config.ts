import { defineConfig, type Rolldown, type UserConfig } from 'tsdown'
import { chunkNamer, noBareImports, noCycles, pureInitializers } from './build/chunks.ts'
import { ENTRIES, PLATFORM_FILES } from './test/support/entries.js'

/**
 * Under `module: node16`, TypeScript lets a CommonJS file import only CommonJS declarations, though Node can require
 * the module. Each entry gets such a file, which re-exports the one set of types.
 */
const commonJsTypes: Rolldown.Plugin = {
  name: 'commonjs-types',
  generateBundle() {
    const source = "// @ts-ignore Node 20.19 and later can require an ES module.\nexport * from './index.js'\n"
    for (const path of Object.values(ENTRIES))
      this.emitFile({ type: 'asset', fileName: path.replace(/^packages\/(.*)ts$/, '$1d.cts'), source })
  },
}

const shared: UserConfig = {
  root: 'packages',
  platform: 'neutral',
  checks: { pluginTimings: false },
  deps: { neverBundle: [/^#/, /^node:/] },
}

const entries = [
  ...Object.values(ENTRIES),
  ...Object.values(PLATFORM_FILES).flatMap(Object.values),
  'packages/adapters/src/cli/bin.ts',
  'packages/adapters/src/cli/resolve-hook.ts',
  'packages/adapters/src/hosts/react-router/not-found.ts',
]

const code: UserConfig = {
  ...shared,
  entry: [...new Set(entries)],
  treeshake: { moduleSideEffects: false },
  // An inlined constant would leave a bare import behind, after the plugins have run.
  inputOptions: { optimization: { inlineConst: false }, preserveEntrySignatures: 'allow-extension' },
  outputOptions: {
    chunkFileNames: '[name].js',
    minifyInternalExports: false,
    // Editors take the documentation from the declarations, and Node would read it at every start.
    comments: { jsdoc: false },
    codeSplitting: { includeDependenciesRecursively: false, groups: [{ name: await chunkNamer(entries) }] },
  },
  dts: false,
  plugins: [pureInitializers, noBareImports, noCycles],
}

const types: UserConfig = {
  ...shared,
  entry: Object.values(ENTRIES),
  unbundle: true,
  dts: { emitDtsOnly: true },
  plugins: [commonJsTypes],
}

export default defineConfig(process.argv.includes('--no-dts') ? code : [code, types])
