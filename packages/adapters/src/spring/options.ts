import { ConfigurationError, type SecurityConfig, type Store, type StoredSessionsOptions } from 'fetchward'
import type { Source } from './xml/decode.ts'

/** Options of `fromSpringXml`. */
export interface SpringXmlOptions {
  /** The Spring Security version whose defaults apply, such as `'4.2'`. Default: the one in `schemaLocation`. */
  readonly version?: string | undefined
  /** Passed on. Remember-me needs it, and so do CSRF tokens that no session holds. */
  readonly secret?: SecurityConfig['secret']
  /** Holds the sessions. Default: this process's memory. */
  readonly store?: Store | undefined
  /** What stands for your own beans, by id or by class name. One given here wins over the file's definition. */
  readonly beans?: Readonly<Record<string, unknown>> | undefined
  /** The values of `${name}`. */
  readonly properties?: Readonly<Record<string, string | number | boolean | undefined>> | undefined
  /** The files that `<import>` and `<user-service properties>` name, by their location as it is written there. */
  readonly files?: Readonly<Record<string, Source>> | undefined
  /** The active profiles. Needed if the file has `<beans profile>`. */
  readonly profiles?: readonly string[] | undefined
  /** What `web.xml` said of sessions. The cookie's name defaults to `JSESSIONID`. */
  readonly sessions?: Pick<StoredSessionsOptions, (typeof SESSION_OPTIONS)[number]> | undefined
}

const SESSION_OPTIONS = ['cookie', 'idleTimeoutMs', 'absoluteTimeoutMs', 'userRefreshMs'] as const
const LAST_MINOR: Readonly<Record<string, string>> = { 1: '0', 2: '0', 3: '2', 4: '2', 5: '8', 6: '5' }

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** Major and minor as one number, such as 3.2, if it is a version that can be imported. */
export function versionIn(text: unknown): number | undefined {
  const written = typeof text === 'number' ? text.toFixed(1) : String(text)
  const [, major, minor] = /^([1-6])(?:\.x|\.(\d)(?:\.[\w.-]+)?)?$/.exec(written) ?? []
  return major ? Number(`${major}.${minor ?? LAST_MINOR[major]}`) : undefined
}

const isSource = (value: unknown) =>
  typeof value === 'string' || value instanceof Uint8Array || value instanceof ArrayBuffer

const isTable = (value: unknown, fits: (item: unknown, key: string) => boolean) =>
  isRecord(value) && !(value instanceof Map) && Object.entries(value).every(([key, item]) => fits(item, key))

// `createSecurity` checks the secret and the store.
const CHECKS: Record<keyof SpringXmlOptions, readonly [expected: string, fits: (value: unknown) => boolean] | []> = {
  version: ["a version from 1.0 to 6.x, such as '4.2'", (value) => versionIn(value) !== undefined],
  secret: [],
  store: [],
  beans: ['a plain object of beans by id', (value) => isTable(value, () => true)],
  properties: [
    'a plain object of strings, numbers and booleans',
    (value) => isTable(value, (item) => ['string', 'number', 'boolean', 'undefined'].includes(typeof item)),
  ],
  files: ["a plain object of files' text or bytes", (value) => isTable(value, isSource)],
  profiles: ['an array of names', (value) => Array.isArray(value) && value.every((name) => typeof name === 'string')],
  sessions: [
    `an object with any of ${SESSION_OPTIONS.join(', ')}`,
    (value) => isTable(value, (_, key) => SESSION_OPTIONS.some((name) => name === key)),
  ],
}

export function checkArguments(source: Source, options: SpringXmlOptions): void {
  if (!isSource(source)) throw new ConfigurationError('fromSpringXml', "needs the file's text or bytes")
  if (!isRecord(options)) throw new ConfigurationError('fromSpringXml', 'needs its options as an object')
  for (const [name, value] of Object.entries(options)) {
    const fail = (problem: string) => new ConfigurationError(`fromSpringXml.${name}`, problem)
    if (!Object.hasOwn(CHECKS, name)) throw fail(`unknown option; the options are ${Object.keys(CHECKS).join(', ')}`)
    const [expected, fits] = CHECKS[name as keyof SpringXmlOptions]
    if (value !== undefined && fits && !fits(value)) throw fail(`must be ${expected}`)
  }
}

/** A table's own entry, so that a name from a file cannot reach `Object.prototype`. */
export function entryOf<T>(table: Readonly<Record<string, T>> | undefined, name: string): T | undefined {
  return table && Object.hasOwn(table, name) ? table[name] : undefined
}
