import type { Variables } from '../matching/matcher.ts'
import { decodedOrSame } from '../request/firewall.ts'

const MAX_PATH = 300
const HIDDEN = '…'

/** What stands before the path or after it may be a password, a token or a session id. */
export function shownPath(target: string): string {
  const path = target.replace(/^\w+:\/\/[^/?#]*|[?#].*/gs, '')
  return path.slice(0, MAX_PATH).replace(/(;|%3b).*/is, '$1')
}

/** A value may come from the part of the path that is not shown or, with a custom matcher, from a header. */
export function shownVariables(variables: Variables, path: string): Variables {
  const shown = path.replace(/(?:%[\da-f]{2})+/gi, decodedOrSame).toLowerCase()
  return Object.fromEntries(
    Object.entries(variables).map(([name, value]) => [
      name,
      shown.includes(String(value).toLowerCase()) ? value : HIDDEN,
    ]),
  )
}
