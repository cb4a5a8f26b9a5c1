import { withoutWaiting } from '../support/awaitable.ts'
import { BadRequestError, SecurityError } from '../support/errors.ts'
import { meaningsOf } from './firewall.ts'
import { Path } from './path.ts'
import type { Site } from './site.ts'

/** A request target that has passed the firewall, with the base path taken off. */
export interface Target {
  /** Every path that a router may read the target as, the fully decoded one first. */
  readonly paths: readonly [Path, ...Path[]]
  /** Path and query as sent. */
  readonly raw: string
  readonly search: string
}

type Paths = [Path, ...Path[]]

const toPath = (text: string) => new Path(text)

const ABSOLUTE = /^https?:\/\/([^/?#]*)/i
const HOST = /^(?:[\w.-]{1,255}|\[[\da-f:.]{2,45}\])(?::\d{0,5})?$/i

// A server's requests nearly all name one host, so the last one that passed is not checked again.
let last = { start: 'http://localhost/', host: 'localhost' }

export function checkHost(host: string): string {
  if (host !== last.host && !HOST.test(host)) throw new BadRequestError('The host is malformed')
  return host
}

/** Takes the scheme and host off a URL, with no parser that would fold its path. */
export function splitUrl(url: string): { host: string | undefined; rest: string } {
  const { start } = last
  if (url.slice(0, start.length) === start) return { host: last.host, rest: url.slice(start.length - 1) }
  const absolute = url.startsWith('/') ? null : ABSOLUTE.exec(url)
  if (!absolute) return { host: undefined, rest: url }
  const rest = url.slice(absolute[0].length)
  last = { host: checkHost(absolute[1] as string), start: `${absolute[0]}/` }
  return { host: last.host, rest: rest.startsWith('/') ? rest : `/${rest}` }
}

/** Passes a path and query through the firewall. Gives `undefined` for one outside the base path. */
export function readTarget(target: string, site: Site): Target | undefined {
  if (target.length > site.maxTargetLength) {
    throw new BadRequestError(`The request target is longer than ${site.maxTargetLength} characters`, 414)
  }
  // Node's legacy URL parser, which Express falls back on, cuts at `#` and trims a no-break space.
  if (!target.startsWith('/') || target.includes('#') || target.endsWith('\u00a0')) {
    throw new BadRequestError('The request target is malformed')
  }
  const queryAt = target.indexOf('?')
  const search = queryAt < 0 ? '' : target.slice(queryAt)
  const rawPath = queryAt < 0 ? target : target.slice(0, queryAt)

  const { basePath } = site
  const meanings = meaningsOf(rawPath, site.allowed)
  if (basePath === '') return { paths: meanings.map(toPath) as Paths, raw: target, search }
  const inside = meanings.map((meaning) => within(basePath, meaning))
  if (inside.includes(undefined)) return undefined
  return { paths: (inside as string[]).map(toPath) as Paths, raw: (within(basePath, rawPath) ?? '/') + search, search }
}

const MAX_OTHER_PATHS = 32

/** The target with the paths of `Connection.otherPaths` added. Gives `undefined` if one is outside the base path. */
export function withOtherPaths(target: Target, others: readonly string[], site: Site): Target | undefined {
  if (!Array.isArray(others) || others.length > MAX_OTHER_PATHS || others.some((path) => typeof path !== 'string')) {
    withoutWaiting(others, 'otherPaths must not be a promise')
    throw new SecurityError('invalid-result', `otherPaths must be an array of up to ${MAX_OTHER_PATHS} strings`)
  }
  const paths: Paths = [...target.paths]
  for (const other of others) {
    const found = readTarget(other, site)
    if (!found) return undefined
    paths.push(...found.paths.filter(({ text }) => !paths.some((known) => known.text === text)))
  }
  return { ...target, paths }
}

function within(basePath: string, path: string): string | undefined {
  if (path === basePath) return '/'
  return path.startsWith(`${basePath}/`) ? path.slice(basePath.length) : undefined
}
