import { toList } from '../../support/options.ts'
import { type Access, isCondition } from '../conditions.ts'
import { mistake } from './mistake.ts'

/** Refuses a `#variable` that is not among the names. Every rule comes through here, so it imports no parser. */
export function checkVariables(access: Access, names: readonly string[] | 'unknown', option: string): void {
  if (names === 'unknown') return
  for (const condition of toList(access).filter(isCondition)) {
    if (condition.kind === 'not') checkVariables(condition.condition, names, option)
    else if (condition.kind === 'all' || condition.kind === 'any') checkVariables(condition.conditions, names, option)
    else if (condition.kind === 'expression') {
      const stray = condition.variables.find(({ name }) => !names.includes(name))
      if (!stray) continue
      const known = [...new Set(names)].map((name) => `#${name}`).join(', ') || 'none'
      throw mistake(condition.source, stray.offset, `#${stray.name} is unknown; the pattern captures ${known}`, option)
    }
  }
}
