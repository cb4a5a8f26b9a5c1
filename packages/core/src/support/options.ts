import { isPending } from './awaitable.ts'
import { ConfigurationError } from './errors.ts'

/** Throws a ConfigurationError unless the value is valid. Never prints the value, which may be a secret. */
export type Check = (value: unknown, option: string) => void

/** Makes a check from a test. Its error says that the option must be `expected`. */
export function must(expected: string, isFit: (value: unknown) => boolean): Check {
  return (value, option) => {
    if (!isFit(value)) throw new ConfigurationError(option, `must be ${expected}`)
  }
}

/** Whether the value is an object, but not an array or a promise. A promise would look like empty options. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !isPending(value)
}

/** Whether the value is an object literal, and not an instance of a class. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (!isRecord(value)) return false
  const prototype = Object.getPrototypeOf(value)
  return prototype === Object.prototype || prototype === null
}

/** The list itself, or a list of the one value. */
export function toList<T>(value: T | readonly T[]): readonly T[] {
  return Array.isArray(value) ? value : [value as T]
}

/** An HTTP token: what methods, header names and cookie names are made of. */
export const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/

/** Accepts any value. For options that are checked where they are compiled. */
export const checkedLater: Check = () => {}
/** Checks for `true` or `false`. */
export const aBoolean = must('true or false', (value) => typeof value === 'boolean')
/** Checks for a function. */
export const aFunction = must('a function', (value) => typeof value === 'function')
/** Checks for a string, which may be empty. */
export const aString = must('a string', (value) => typeof value === 'string')
/** Checks for a string that is not empty. */
export const aText = must('a non-empty string', (value) => typeof value === 'string' && value !== '')
/** Checks for a whole number above 0. */
export const aCount = must('a whole number above 0', (value) => Number.isSafeInteger(value) && (value as number) > 0)
/** Checks for an HTTP token, such as the name of a header or cookie. */
export const aToken = matching(TOKEN, 'a name without spaces or separators')
/** Checks for text that can be sent as a header's value. */
export const aHeaderValue = matching(/^[\x20-\x7e]+$/, 'one line of ASCII text')

/** Checks for a string that matches the pattern. */
export function matching(pattern: RegExp, expected: string): Check {
  return must(expected, (value) => typeof value === 'string' && pattern.test(value))
}

/** Checks for one of these values. */
export function oneOf(...choices: readonly unknown[]): Check {
  return must(`one of ${choices.map((choice) => JSON.stringify(choice)).join(', ')}`, (value) =>
    choices.includes(value),
  )
}

/** Also accepts `false`, which switches an option off. */
export function orFalse(check: Check): Check {
  return (value, option) => {
    if (value !== false) check(value, option)
  }
}

/** Checks for an array, and each of its items. */
export function listOf(check: Check): Check {
  return (value, option) => {
    if (!Array.isArray(value)) throw new ConfigurationError(option, 'must be an array')
    for (let index = 0; index < value.length; index++) check(value[index], `${option}[${index}]`)
  }
}

/** Checks for an object with these methods. `example` names one in the error. */
export function withMethods(example: string, ...methods: string[]): Check {
  return must(
    `an object with ${methods.map((method) => `${method}()`).join(' and ')}, such as ${example}`,
    (value) => isRecord(value) && methods.every((method) => typeof value[method] === 'function'),
  )
}

export function anObject(value: unknown, option: string): void {
  if (isRecord(value)) return
  throw new ConfigurationError(option, isPending(value) ? 'is a promise; await it' : 'must be an object')
}

/** Checks an object of options. An `undefined` counts as left out; an unknown name is an error. */
export function shape<T>(checks: Record<keyof T, Check>, required: readonly (keyof T & string)[] = []): Check {
  const known = new Map<string, Check>(Object.entries(checks))
  return (value, option) => {
    anObject(value, option || 'createSecurity')
    for (const name of Object.keys(value as object)) {
      const [check, given] = [known.get(name), (value as Record<string, unknown>)[name]]
      if (!check) throw new ConfigurationError(at(option, name), unknown(name, [...known.keys()]))
      if (given !== undefined) check(given, at(option, name))
    }
    for (const name of required) {
      if ((value as T)[name] === undefined) throw new ConfigurationError(at(option, name), 'is required')
    }
  }
}

export function at(option: string, name: string): string {
  return option ? `${option}.${name}` : name
}

function unknown(name: string, known: string[]): string {
  const start = (text: string) => text.slice(0, 4).toLowerCase()
  const near = known.filter((candidate) => start(candidate) === start(name))
  return `unknown option; ${near.length ? `did you mean ${near.join(' or ')}?` : `the options are ${known.join(', ')}`}`
}
