import { defineConfig } from 'tsdown'

export default defineConfig({
  entry: [
    'packages/core/src/index.ts',
    'packages/core/src/support/web-crypto.ts',
    'packages/adapters/src/platform/crypto-node.ts',
    'packages/core/src/{acl,analysis,method,testing,view}/index.ts',
    'packages/core/src/features/{jwt,oidc,cas}/index.ts',
    'packages/adapters/src/*/index.ts',
    'packages/adapters/src/cli/{bin,resolve-hook}.ts',
    'packages/adapters/src/platform/async-context.ts',
    'packages/adapters/src/platform/bcrypt-{native,portable}.ts',
  ],
  root: 'packages',
  // One output file per source file, so that users' bundlers drop whole features.
  unbundle: true,
  platform: 'neutral',
  deps: { neverBundle: [/^#/, /^node:/] },
  treeshake: { moduleSideEffects: false },
  // An inlined constant would leave a bare import behind, of which users' bundlers warn.
  inputOptions: { optimization: { inlineConst: false } },
  dts: true,
})
