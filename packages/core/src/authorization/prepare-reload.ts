// The incremental way to what `SourceSlot.compile` and `new MatchIndex` make. Only `liveRules` imports it.
import { addToTree, MatchIndex, Node } from '../matching/match-index.ts'
import { reindexed } from '../matching/reindex.ts'
import { positionFinder } from '../support/position-finder.ts'
import type { CompiledRule } from './rules.ts'
import { type RuleSet, watchedSlots } from './sourced-policy.ts'

const RULES_PER_STEP = 100
/** With more new rules than this, changing the index in force would block requests, so a new one is built in steps. */
const MAX_ADDED_IN_PLACE = 2000

/** Compiles a set for a chain's watcher, reusing the rules that are unchanged. The caller may pause at each step. */
export function* prepareReload(watcher: object, set: RuleSet): Generator<void> {
  const [policy, slot] = watchedSlots.get(watcher) ?? []
  if (!policy || !slot || slot.compiled.has(set)) return
  const previous = slot.rules ?? []
  const positionOf = positionFinder(previous, matchOf)
  let added = 0
  // Copied, since the loader may change its array during a pause.
  const givens = set.slice()
  const rules = new Array<CompiledRule>(givens.length)
  for (let index = 0, next = 0; index < givens.length; index++) {
    const given = givens[index] as RuleSet[number]
    const position = previous[next]?.rule.match === given?.match ? next : positionOf(given?.match, next + 1)
    if (position >= 0) next = position + 1
    const old = previous[position]
    if (old && isUnchanged(old, given, slot.locate(given, index))) rules[index] = old
    else {
      rules[index] = slot.compileOne(given, index, old?.pattern)
      added++
    }
    if (index % RULES_PER_STEP === 0) yield
  }
  yield
  const built = added > MAX_ADDED_IN_PLACE ? yield* indexInSteps(policy.rulesWith(slot.source, rules)) : undefined
  // An overlapping load of the same set has finished first.
  if (slot.compiled.has(set)) return
  slot.compiled.set(set, rules)
  // Other sources may have changed by the time of the swap, so even a new index is brought up to date then.
  policy.indexers.set(rules, (all) => reindexed(built ?? policy.index, all))
}

const matchOf = ({ rule }: CompiledRule) => rule.match

/** Compares by value, since a loader may change a rule in place. Lists of patterns or methods count as changed. */
function isUnchanged({ rule, attributes }: CompiledRule, given: RuleSet[number], location: string): boolean {
  const { match, method, access } = given
  if (Array.isArray(match) || Array.isArray(method)) return false
  if (match !== rule.match || method !== rule.method || location !== rule.location) return false
  for (const field in given) {
    if (field !== 'match' && field !== 'access' && field !== 'method' && field !== 'location') return false
  }
  // Only a frozen list is kept without a copy.
  if (access === attributes) return true
  if (!Array.isArray(access) || !Array.isArray(rule.access)) return access === rule.access
  return access.length === attributes.length && attributes.every((attribute, index) => attribute === access[index])
}

function* indexInSteps(rules: readonly CompiledRule[]): Generator<void, MatchIndex<CompiledRule>> {
  const root = new Node()
  for (const [position, { matcher }] of rules.entries()) {
    addToTree(root, matcher, position)
    if (position % RULES_PER_STEP === 0) yield
  }
  return new MatchIndex(rules, root)
}
