import type { Engine } from '../chain/chain.ts'
import type { SecurityConfig } from './options.ts'

/** What each `Security` was built from and into, for analysis. */
export const internals = new WeakMap<object, { readonly engine: Engine; readonly config: SecurityConfig }>()
