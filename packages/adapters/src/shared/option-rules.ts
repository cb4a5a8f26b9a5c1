import { ConfigurationError } from 'fetchward'

/** What an option must be, in words and as a test. */
export type OptionRule = readonly [expected: string, isFit: (value: unknown) => boolean]

export const TEXT: OptionRule = ['a non-empty string', (value) => typeof value === 'string' && value.trim() !== '']
export const STRING: OptionRule = ['a string', (value) => typeof value === 'string']
export const BOOLEAN: OptionRule = ['true or false', (value) => typeof value === 'boolean']
export const FUNCTION: OptionRule = ['a function', (value) => typeof value === 'function']
export const CHECKED_LATER: OptionRule = ['', () => true]

export function hasMethods(value: unknown, ...names: string[]): boolean {
  return names.every((name) => typeof (value as Record<string, unknown> | undefined)?.[name] === 'function')
}

export function checkValue(option: string, value: unknown, [expected, isFit]: OptionRule): void {
  if (!isFit(value)) throw new ConfigurationError(option, `must be ${expected}`)
}

/** An `undefined` counts as left out; an unknown name is an error. */
export function checkOptions<T>(owner: string, options: T, rules: Record<keyof T, OptionRule>): void {
  checkValue(owner, options, ['an object', (value) => typeof value === 'object' && !!value && !Array.isArray(value)])
  if (hasMethods(options, 'then')) throw new ConfigurationError(owner, 'is a promise; await it')
  for (const [name, value] of Object.entries(options as object)) {
    if (!Object.hasOwn(rules, name)) {
      throw new ConfigurationError(
        `${owner}.${name}`,
        `unknown option; the options are ${Object.keys(rules).join(', ')}`,
      )
    }
    if (value !== undefined) checkValue(`${owner}.${name}`, value, rules[name as keyof T])
  }
}
