import { toList } from '../support/options.ts'
import { describeAttribute } from './conditions.ts'
import type { CompiledRule } from './rules.ts'

/** A rule as plain data, with no secret in it. */
export interface RuleSummary {
  /** Where it was written, such as `chains[1].rules[3]`. */
  readonly location: string
  readonly match: string
  /** Empty for every method. */
  readonly methods: readonly string[]
  readonly access: readonly string[]
}

export function summarize({ rule, pattern, attributes }: CompiledRule): RuleSummary {
  return {
    location: rule.location,
    match: pattern.description,
    methods: toList(rule.method ?? []).map((method) => method.toUpperCase()),
    access: attributes.map(describeAttribute),
  }
}
