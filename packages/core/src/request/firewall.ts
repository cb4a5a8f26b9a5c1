import { BadRequestError } from '../support/errors.ts'

/** Each thing that gives a path more than one meaning: what to call it, and how to find it. */
const AMBIGUITIES = {
  'broken-escapes': ['a broken percent-escape', hasBrokenEscape],
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it looks for
  'control-characters': ['a control character', (_, decoded) => /[\x00-\x1f\x7f]/.test(decoded)],
  'encoded-slashes': ['an encoded slash', (raw) => /%2f/i.test(raw)],
  'double-encoding': ['double encoding', (raw, decoded) => /%25/.test(raw) && /%[\da-f]{2}/i.test(decoded)],
  backslashes: ['a backslash', (_, decoded) => decoded.includes('\\')],
  semicolons: ['a semicolon', (_, decoded) => decoded.includes(';')],
  'double-slashes': ['an empty segment', (raw) => raw.includes('//')],
  'dot-segments': ['a dot segment', (_, decoded) => /\/\.\.?(?:\/|$)/.test(decoded)],
} satisfies Record<PathAmbiguity, [string, (raw: string, decoded: string) => boolean]>

/** Something in a path that routers read in different ways. */
export type PathAmbiguity =
  | 'broken-escapes'
  | 'control-characters'
  | 'encoded-slashes'
  | 'double-encoding'
  | 'backslashes'
  | 'semicolons'
  | 'double-slashes'
  | 'dot-segments'

export const PATH_AMBIGUITIES = /* @__PURE__ */ Object.keys(AMBIGUITIES) as PathAmbiguity[]

/** Which request targets the firewall lets through to the rules. */
export interface FirewallOptions {
  /** Let these through. The rules must then grant every path that a router could make of the target. */
  readonly allow?: readonly PathAmbiguity[] | undefined
  /** Longer targets, query included, get 414. Default 8192. */
  readonly maxTargetLength?: number | undefined
}

const UNUSUAL = /[^\w/.~@:,=+-]|\/[/.]/
const MAX_MEANINGS = 32

/** Every decoded path that a router may make of a raw one, the plainest first. Nearly always just one. */
export function meaningsOf(raw: string, allowed: readonly PathAmbiguity[]): string[] {
  if (!UNUSUAL.test(raw)) return [raw]
  const decoded = decode(raw)
  let ambiguous = false
  for (const name of PATH_AMBIGUITIES) {
    const [description, isIn] = AMBIGUITIES[name]
    if (!isIn(raw, decoded)) continue
    if (!allowed.includes(name)) throw new BadRequestError(`The path holds ${description}`)
    ambiguous = true
  }
  return ambiguous ? everyMeaning(raw) : [...new Set([decoded, decodeKeeping(NEEDLESS_ESCAPE, raw)])]
}

// Express compares routes with the raw path: to it `/%6cogin` is not `/login`, and falls to a wider route.
const NEEDLESS_ESCAPE = /(%(?:2[def]|3\d|[46][1-9a-f]|[57][\da]|5f|7e))/i
const ENCODED_SLASH = /(%2f)/i

/** What routers, proxies and file servers do to a path. Any of them may be done, in any order. */
const REWRITES: readonly ((path: string) => string)[] = [
  (path) => path.replace(/;.*/s, ''),
  (path) => path.replace(/;[^/]*/g, ''),
  (path) => path.replaceAll('\\', '/'),
  (path) => path.replace(/\/{2,}/g, '/'),
  (path) => path.replace(/[\t\n\r]/g, ''),
  (path) => path.replace(/\0.*/s, ''),
  foldDotSegments,
  decode,
]

function everyMeaning(raw: string): string[] {
  const rewritten = new Set([raw])
  for (const path of rewritten) {
    for (const rewrite of REWRITES) rewritten.add(rewrite(path))
    if (rewritten.size > MAX_MEANINGS)
      throw new BadRequestError(`The path has more than ${MAX_MEANINGS} possible meanings`)
  }
  const meanings = [...rewritten].flatMap((path) => [
    decodeKeeping(ENCODED_SLASH, path),
    decodeKeeping(NEEDLESS_ESCAPE, path),
  ])
  return [...new Set(meanings)]
}

function foldDotSegments(path: string): string {
  const kept: string[] = []
  const segments = path.slice(1).split('/')
  for (const [index, segment] of segments.entries()) {
    const dots = segment.replace(/%2e/gi, '.')
    if (dots === '..') kept.pop()
    if (dots !== '.' && dots !== '..') kept.push(segment)
    else if (index === segments.length - 1) kept.push('')
  }
  return `/${kept.join('/')}`
}

/** Decodes what can be decoded, and leaves broken escapes as they are. */
function decode(path: string): string {
  return path.replace(/(?:%[\da-f]{2})+/gi, decodedOrSame)
}

export function decodedOrSame(text: string): string {
  return text.includes('%') && !hasBrokenEscape(text) ? decodeURIComponent(text) : text
}

function decodeKeeping(kept: RegExp, path: string): string {
  return path
    .split(kept)
    .map((part, index) => (index % 2 ? part : decode(part)))
    .join('')
}

/** One character in escapes, as RFC 3629 allows it: in its shortest form, no surrogate, and at most U+10FFFF. */
const ESCAPED_CHARACTER =
  /%(?:[0-7][\da-f]|(?:c[2-9a-f]|d[\da-f]|e0%[ab][\da-f]|ed%[89][\da-f]|(?:e[1-9a-cef]|f0%[9ab][\da-f]|f4%8[\da-f]|f[1-3]%[89ab][\da-f])%[89ab][\da-f])%[89ab][\da-f])/gi

// Trying decodeURIComponent would cost an exception for each broken escape, and one path can hold thousands.
function hasBrokenEscape(text: string): boolean {
  return text.replace(ESCAPED_CHARACTER, '').includes('%')
}
