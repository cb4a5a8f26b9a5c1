import { toList } from '../support/options.ts'
import { type Attribute, describeAttribute } from './conditions.ts'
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
    access: attributes.map(shownAttribute),
  }
}

export function shownAttribute(attribute: Attribute): string {
  return withoutSecrets(describeAttribute(attribute))
}

/** An expression as its condition describes it: the source, in JSON. */
const EXPRESSION = /(?<=expression\()"(?:[ !#-[\]-\uffff]|\\["\\nrtbf]|\\u[\da-f]{4})*"/g
const READS_SENT_VALUE = /header|parameter|queryString/i
/** A string or a number. The group holds one that only says what to look up. */
const LITERAL = /(get(?:Header|Parameter)\s*\(\s*(?:'[\w.-]*'|"[\w.-]*")\s*\))|'(?:[^']|'')*'|"(?:[^"]|"")*"|\b\d\w*/g

/** What an expression compares a header or a parameter with may be a shared secret, as with `matchHeader`. */
export function withoutSecrets(text: string): string {
  return text.replace(EXPRESSION, (json) => {
    if (!READS_SENT_VALUE.test(json)) return json
    const source: string = JSON.parse(json)
    return JSON.stringify(source.replace(LITERAL, (_, lookUp) => lookUp ?? "'…'"))
  })
}
