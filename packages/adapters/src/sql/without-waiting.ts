import { SecurityError } from 'fetchward'
import { hasMethods } from '../shared/option-rules.ts'

/** What an option's function gave, for code that cannot wait. */
export function withoutWaiting<T>(value: T, option: string): T {
  if (!hasMethods(value, 'then')) return value
  // Left alone, its rejection would end the process.
  Promise.resolve(value).catch(() => {})
  throw new SecurityError('cannot-wait', `the option ${option} must not return a promise`)
}
