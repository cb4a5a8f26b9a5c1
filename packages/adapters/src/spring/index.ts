import type { SecurityConfig } from 'fetchward'
import { Context } from './model/context.ts'
import { load, reading, versionOf } from './model/load.ts'
import { checkArguments, type SpringXmlOptions, versionIn } from './options.ts'
import { Report } from './report.ts'
import { translateRules, translateXml } from './translate.ts'
import { decode } from './xml/decode.ts'

export type { SpringXmlOptions } from './options.ts'
export { SpringXmlError } from './report.ts'

/** What {@link fromSpringXml} makes of a file. */
export interface SpringImport {
  /** For `createSecurity`. Spread it to add options of your own. */
  readonly config: SecurityConfig
  /** Each starts with `unsafe`, `changed` or `stricter`, and then its line if it has one. */
  readonly notes: readonly string[]
}

/**
 * Translates a Spring Security XML file, or rules in Acegi's text form. It reads no file and no network itself.
 * One `SpringXmlError` lists all that is missing or not supported.
 *
 * @example
 * const { config, notes } = fromSpringXml(readFileSync('security.xml'), { secret, beans: { userService } })
 * const security = createSecurity(config)
 */
export function fromSpringXml(source: string | Uint8Array | ArrayBuffer, options: SpringXmlOptions = {}): SpringImport {
  checkArguments(source, options)
  const report = new Report()
  const text = reading(report, undefined, () => decode(source)) ?? ''
  report.stopAtProblems()

  let config: SecurityConfig
  if (/^\s*<|<\//.test(text)) {
    const loaded = load(text, options, report)
    config = translateXml(new Context(loaded.nodes, versionOf(loaded, options, report), options, report))
  } else config = translateRules(text, new Context([], versionIn(options.version) ?? 1, options, report))
  return { config, notes: report.notes() }
}
