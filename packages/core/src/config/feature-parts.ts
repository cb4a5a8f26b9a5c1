import type { ChainSetup, Feature, FeatureParts } from '../chain/feature.ts'
import { withoutWaiting } from '../support/awaitable.ts'
import { aFunction, checkedLater, isPlain, listOf, must, shape } from '../support/options.ts'

// Parts are copied, which would lose the methods of a class.
const aPlainObject = must('a plain object, if only {}', isPlain)
const aList = listOf(checkedLater)

const someParts = shape<FeatureParts>({
  filters: aList,
  providers: aList,
  rules: aList,
  entryPoint: aFunction,
  provides: aPlainObject,
  aroundAuthenticate: aFunction,
  onLoginFailure: aFunction,
  onLogin: aFunction,
  afterLogin: aFunction,
  onAccessDenied: aFunction,
  onLogout: aFunction,
  onRevoke: aFunction,
})

/** Sets a feature up. A part that went unnoticed could be a guard, so anything unexpected is refused. */
export function partsOf(feature: Feature, chain: ChainSetup): FeatureParts {
  const place = `${feature.name}.setup()`
  const parts = withoutWaiting(feature.setup(chain), `${place} must not wait`)
  aPlainObject(parts, place)
  someParts(parts, place)
  return parts
}
