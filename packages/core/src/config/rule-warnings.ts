import type { CompiledRule, Rule } from '../authorization/rules.ts'
import { toList } from '../support/options.ts'

const FOREIGN_VARIABLE = /\/(?::[a-z_]|\[[[.]*[a-z_]\w*\]+(?:\/|$))/i
const isForeign = (pattern: string) => FOREIGN_VARIABLE.test(pattern)
const isEveryPath = (pattern: string) => pattern === '/**'
const hasForeignVariable = ({ rule }: CompiledRule) => hasPattern(rule, isForeign)
const isCatchAll = ({ rule }: CompiledRule) => !rule.method && hasPattern(rule, isEveryPath)
const isSuspect = (rule: CompiledRule) => hasForeignVariable(rule) || isCatchAll(rule)

/**
 * Warns, once each, of the two commonest ways to write a rule that guards nothing. They are not errors, because
 * Spring's files may contain either. `lint` finds far more, but is too slow to run at every start.
 */
export function warnOfIneffectiveRules(rules: readonly CompiledRule[]): void {
  const warn = ({ rule }: CompiledRule, problem: string) => console.warn(`fetchward: ${rule.location} ${problem}`)

  // One pass for both, since with many rules, reading each misses the CPU cache.
  const suspects = rules.filter(isSuspect)
  const foreign = suspects.find(hasForeignVariable)
  if (foreign)
    warn(
      foreign,
      `treats :name and [name] as plain text in '${foreign.pattern.description}'; write {name} for a segment, or ** for the rest`,
    )

  const catchAll = suspects.find(isCatchAll)
  const next = catchAll && rules[rules.indexOf(catchAll) + 1]
  if (catchAll && next) warn(next, `never applies, since ${catchAll.rule.location} takes every request; put it first`)
}

function hasPattern({ match }: Rule, test: (pattern: string) => boolean): boolean {
  return typeof match === 'string' ? test(match) : toList(match).some((one) => typeof one === 'string' && test(one))
}
