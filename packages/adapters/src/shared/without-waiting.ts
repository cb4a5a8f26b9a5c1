import { SecurityError } from 'fetchward'
import { hasMethods } from './option-rules.ts'

/** Whether it is a promise, which nobody will await. Left alone, its rejection would end the process. */
export function isStrayPromise(value: unknown): boolean {
  if (!hasMethods(value, 'then')) return false
  Promise.resolve(value).catch(() => {})
  return true
}

/** What a function of the user's gave, for code that cannot wait. */
export function withoutWaiting<T>(value: T, source: string): T {
  if (isStrayPromise(value)) throw new SecurityError('cannot-wait', `${source} must not wait`)
  return value
}
