import type { SecurityConfig } from 'fetchward'
import { Context } from './model/context.ts'
import { load, reading, versionOf } from './model/load.ts'
import { checkArguments, type GuardedBeans, type SpringXmlOptions, versionIn } from './options.ts'
import { Report } from './report.ts'
import { translateRules, translateXml } from './translate.ts'
import { decode } from './xml/decode.ts'

export type { GuardedBean, SpringXmlOptions } from './options.ts'
export { SpringXmlError } from './report.ts'

type Made<Given> = Given extends ((earlier: never) => infer T) | { readonly create: (earlier: never) => infer T }
  ? T
  : undefined

/** What {@link fromSpringXml} makes of a file. */
export interface SpringImport<Objects extends GuardedBeans = GuardedBeans> {
  /** For `createSecurity`. Spread it to add options of your own. */
  readonly config: SecurityConfig
  /** Each starts with `unsafe`, `changed` or `stricter`, and then its line if it has one. */
  readonly notes: readonly string[]
  /** What `options.objects` made, guarded by the file's method rules. */
  readonly objects: { readonly [Key in keyof Objects]: Made<Objects[Key]> }
}

/**
 * Translates a Spring Security XML file, or rules in Acegi's text form. It reads no file and no network itself.
 * One `SpringXmlError` lists all that is missing or not supported.
 *
 * @example
 * const { config, notes } = fromSpringXml(readFileSync('security.xml'), { secret, beans: { userService } })
 * const security = createSecurity(config)
 */
export function fromSpringXml<Objects extends GuardedBeans = Record<never, never>>(
  source: string | Uint8Array | ArrayBuffer,
  options: SpringXmlOptions<Objects> = {},
): SpringImport<Objects> {
  checkArguments(source, options)
  const report = new Report()
  const text = reading(report, undefined, () => decode(source)) ?? ''
  report.stopAtProblems()

  let config: SecurityConfig
  let objects = {}
  if (/^\s*<|<\//.test(text)) {
    const loaded = load(text, options, report)
    const context = new Context(loaded.nodes, versionOf(loaded, options, report), options, report)
    config = translateXml(context)
    objects = context.objects
  } else config = translateRules(text, new Context([], versionIn(options.version) ?? 1, options, report))
  return { config, notes: report.notes(), objects: objects as SpringImport<Objects>['objects'] }
}
