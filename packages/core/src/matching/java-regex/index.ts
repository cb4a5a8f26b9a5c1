import { foldCase } from '../../request/path.ts'
import { ConfigurationError } from '../../support/errors.ts'
import { aBoolean, aText, shape } from '../../support/options.ts'
import { madeBy } from '../../support/origins.ts'
import { Matcher, NO_VARIABLES, type RequestMatcher } from '../matcher.ts'
import { compileJavaRegex } from './automaton.ts'

/** Options of {@link javaRegex}. */
export interface JavaRegexOptions {
  /** `false` ignores the case of ASCII letters in path and query, as Spring's `ciRegex` does. Default `true`. */
  readonly caseSensitive?: boolean | undefined
}

/** Stands for a `?` that was sent escaped in the path, which must not pass for the start of the query. */
const QUESTION_MARK_IN_PATH = '\uff1f'

/**
 * Matches as Spring's regex matcher does: a Java regex, against the whole of the decoded path and `?query`.
 * So `/admin` does not match `/admin?x`; end a pattern with `(\?.*)?` to cover any query.
 *
 * @example
 * { match: javaRegex('\\A/orders/[0-9]+(\\?.*)?\\Z'), access: authenticated }
 */
export function javaRegex(pattern: string, options: JavaRegexOptions = {}): RequestMatcher {
  aText(pattern, 'javaRegex')
  shape<JavaRegexOptions>({ caseSensitive: aBoolean })(options, 'javaRegex')
  const caseless = options.caseSensitive === false
  // `.` takes line breaks too, or one in the path would slip past `/admin/.*`.
  const matches = compileJavaRegex(pattern, caseless ? 'is' : 's', (problem) => {
    throw new ConfigurationError('javaRegex', `the pattern '${pattern.slice(0, 200)}' ${problem}`)
  })

  function verdict(paths: readonly string[], query: string, ignoreCase: boolean): boolean | 'unknown' {
    // Routers may ignore the case of a path, but never that of a query.
    if (paths.some((path) => matches(path + query, ignoreCase ? path.length : 0))) return true
    // With case ignored `[^A-Z]` takes no letter at all, yet it does take the path in lower case.
    return ignoreCase && paths.some((path) => foldCase(path) !== path && matches(foldCase(path) + query)) && 'unknown'
  }

  const matcher = new Matcher(
    `javaRegex(${pattern}${caseless ? ', any case' : ''})`,
    ({ target: { search } }, path, reading) => {
      const paths = path.equivalents(reading).map((text) => text.replaceAll('?', QUESTION_MARK_IN_PATH))
      const asSent = verdict(paths, search, reading.ignoreCase)
      const plain = plainQuery(search)
      if (plain !== search && verdict(paths, plain, reading.ignoreCase) !== asSent) return 'unknown'
      return asSent === true ? NO_VARIABLES : asSent
    },
    false,
  )
  return madeBy('javaRegex', { source: pattern, ignoreCase: caseless }, matcher)
}

/** The same query to any application: without needless escapes, and none at all if it is empty. */
function plainQuery(search: string): string {
  if (search.length <= 1) return ''
  return search.replace(/%[2-7][\da-f]/gi, (escaped) => {
    const char = decodeURIComponent(escaped)
    return /[\w.~-]/.test(char) ? char : escaped
  })
}
