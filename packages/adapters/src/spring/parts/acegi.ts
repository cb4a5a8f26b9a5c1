import type { Channel } from 'fetchward'
import type { Context } from '../model/context.ts'
import { entryOf } from '../options.ts'
import type { Place } from '../xml/parse.ts'
import type { Syntax } from './matchers.ts'
import { ruleFor, type WrittenRule } from './rules.ts'

const LOWERCASE = 'CONVERT_URL_TO_LOWERCASE_BEFORE_COMPARISON'
const ANT = 'PATTERN_TYPE_APACHE_ANT'

const CHANNELS: Readonly<Record<string, Channel>> = {
  REQUIRES_SECURE_CHANNEL: 'https',
  REQUIRES_INSECURE_CHANNEL: 'http',
  ANY_CHANNEL: 'any',
}

interface Line {
  readonly place: Place
  readonly pattern: string
  readonly value: string
}

/** Acegi's text form: directives, `// comments`, and a `pattern=value` on each other line. */
export function readAcegiText(text: string, start: Place, { report }: Context): { syntax: Syntax; lines: Line[] } {
  const rows = text.split('\n').map((row) => row.trim())
  const directives = new Set<string>()
  const lines = rows.flatMap((row, index): Line[] => {
    const place = { file: start.file, line: start.line + index }
    if (row === '' || row.startsWith('//')) return []
    const words = row.split(/\s+/)
    if (words.every((word) => word === LOWERCASE || word === ANT)) {
      for (const word of words) directives.add(word)
      return []
    }
    const equals = row.lastIndexOf('=')
    const [pattern, value] = [row.slice(0, Math.max(equals, 0)).trim(), row.slice(equals + 1).trim()]
    if (pattern && value && !/\s\S*=|^(?:CONVERT_URL|PATTERN_TYPE)/.test(pattern) && !/=.*\s/.test(pattern))
      return [{ place, pattern, value }]
    return report.problem(place, `this line must be one pattern=ROLE_A,ROLE_B, or ${LOWERCASE}, or ${ANT}`) ?? []
  })
  return { syntax: { regex: !directives.has(ANT), ignoreCase: directives.has(LOWERCASE) }, lines }
}

export function acegiRules(text: string, start: Place, context: Context): WrittenRule[] {
  const { syntax, lines } = readAcegiText(text, start, context)
  return lines
    .flatMap(({ place, pattern, value }) => ruleFor(pattern, syntax, { place, access: value }, context))
    .map(withChannel)
}

/** Outside `<http>`, a channel is written as an attribute. */
export function withChannel(rule: WrittenRule): WrittenRule {
  const channel = entryOf(CHANNELS, rule.access ?? '')
  return channel ? { ...rule, access: undefined, channel } : rule
}
