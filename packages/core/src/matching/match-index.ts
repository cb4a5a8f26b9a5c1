import type { Path } from '../request/path.ts'
import type { ParsedRequest } from '../request/security-request.ts'
import { ConfigurationError } from '../support/errors.ts'
import { type Matcher, NO_VARIABLES, type Variables } from './matcher.ts'

export interface Hit<Entry> {
  readonly entry: Entry
  readonly variables: Variables
}

export interface Lookup<Entry> {
  /** The first match of each reading, without repeats. */
  readonly hits: Hit<Entry>[]
  /** Whether some reading matched nothing. */
  missed: boolean
}

/** Holds positions in the list of entries, in ascending order. */
export class Node {
  literal: Map<string, Node> | undefined
  wildcard: Node | undefined
  /** Entries for paths that end here. */
  closed: number[] | undefined
  /** Entries for paths that end here or go on. */
  open: number[] | undefined
}

const MAX_ENTRIES = 100_000
const NONE: readonly number[] = []

export function checkRuleCount({ length }: readonly unknown[]): void {
  if (length > MAX_ENTRIES) throw new ConfigurationError('rules', `there are more than ${MAX_ENTRIES} rules`)
}

/**
 * Finds what a first-match scan would find. A tree of leading segments narrows the entries to the few that
 * could match, under any reading; only those are tested.
 */
export class MatchIndex<Entry extends { readonly matcher: Matcher }> {
  readonly root: Node
  /** Each entry's `proofOf`, kept here because with many rules, reading a matcher misses the CPU cache. */
  readonly #proved: Uint8Array

  /** `root` is the tree of exactly these entries, if it has been built already. */
  constructor(
    readonly entries: readonly Entry[],
    root?: Node,
  ) {
    checkRuleCount(entries)
    this.root = root ?? new Node()
    this.#proved = new Uint8Array(entries.length)
    entries.forEach(({ matcher }, position) => {
      this.#proved[position] = proofOf(matcher)
      if (!root) addToTree(this.root, matcher, position)
    })
  }

  lookup(request: ParsedRequest): Lookup<Entry> {
    const lookup: Lookup<Entry> = { hits: [], missed: false }
    for (const path of request.target.paths) this.#scan(request, path, lookup)
    return lookup
  }

  /** The only hit of `lookup`, if the tree proves it without a matcher's help. Otherwise `undefined`. */
  provedMatch({ target: { paths } }: ParsedRequest): Entry | undefined {
    const position = paths.length === 1 ? earliest(this.root, paths[0], 0) : MAX_ENTRIES
    if (position === MAX_ENTRIES) return undefined
    const proof = this.#proved[position] as number
    return proof > 0 && paths[0].isFoldedUpTo(proof - 1) ? this.entries[position] : undefined
  }

  /** The first entry that matches under every reading, of those that pass `accept`. */
  firstCertain(request: ParsedRequest, accept?: (entry: Entry) => boolean): Entry | undefined {
    const candidates = collect(this.root, request.target.paths[0], 0, NONE)
    if (candidates === NONE) return undefined
    for (const position of candidates) {
      const entry = this.entries[position] as Entry
      if ((!accept || accept(entry)) && entry.matcher.matches(request)) return entry
    }
    return undefined
  }

  #scan(request: ParsedRequest, path: Path, lookup: Lookup<Entry>): void {
    const candidates = collect(this.root, path, 0, NONE)
    for (const reading of request.site.readings) {
      let readingsAgree = true
      let found = false
      for (const position of candidates) {
        const entry = this.entries[position] as Entry
        const proof = this.#proved[position] as number
        const proved = proof > 0 && path.isFoldedUpTo(proof - 1)
        readingsAgree &&= proved || (path.plain && entry.matcher.plain)
        const result = proved ? NO_VARIABLES : entry.matcher.test(request, path, reading)
        if (result === false) continue
        // After an `'unknown'` result, this entry and the next match must both grant.
        addHit(lookup.hits, entry, result === 'unknown' ? NO_VARIABLES : result)
        found = result !== 'unknown'
        if (found) break
      }
      lookup.missed ||= !found
      if (readingsAgree) return
    }
  }
}

/** One more than the length of a key that proves a match, or 0 if the matcher must be asked. */
function proofOf({ provingLength = 255 }: Matcher): number {
  return provingLength < 255 ? provingLength + 1 : 0
}

export function addToTree(root: Node, { keys }: Matcher, position: number): void {
  for (const { segments, open } of keys) {
    const node = segments.reduce(childOf, root)
    const list = open ? 'open' : 'closed'
    const positions = node[list]
    if (positions) positions.splice(positions.findLastIndex((other) => other <= position) + 1, 0, position)
    else node[list] = [position]
  }
}

function childOf(node: Node, segment: string | undefined): Node {
  if (segment === undefined) {
    node.wildcard ??= new Node()
    return node.wildcard
  }
  node.literal ??= new Map()
  if (!node.literal.has(segment)) node.literal.set(segment, new Node())
  return node.literal.get(segment) as Node
}

function collect(node: Node, path: Path, depth: number, found: readonly number[]): readonly number[] {
  let all = merge(found, node.open)
  if (!(node.literal ?? node.wildcard ?? node.closed)) return all
  const segment = path.foldedSegment(depth)
  if (segment === undefined) return merge(all, node.closed)
  const literal = node.literal?.get(segment)
  if (literal) all = collect(literal, path, depth + 1, all)
  return node.wildcard ? collect(node.wildcard, path, depth + 1, all) : all
}

/** The first position that `collect` would give, or `MAX_ENTRIES` if none. */
function earliest({ open, closed, literal, wildcard }: Node, path: Path, depth: number): number {
  let first = open?.[0] ?? MAX_ENTRIES
  if (!(literal ?? wildcard ?? closed)) return first
  const segment = path.foldedSegment(depth)
  if (segment === undefined) return Math.min(first, closed?.[0] ?? first)
  const child = literal?.get(segment)
  if (child) first = Math.min(first, earliest(child, path, depth + 1))
  return wildcard ? Math.min(first, earliest(wildcard, path, depth + 1)) : first
}

function merge(left: readonly number[], right: readonly number[] | undefined): readonly number[] {
  if (!right || left.length === 0) return right ?? left
  const merged: number[] = []
  for (let l = 0, r = 0; l < left.length || r < right.length; ) {
    const takeLeft = r === right.length || (l < left.length && (left[l] as number) < (right[r] as number))
    merged.push((takeLeft ? left[l++] : right[r++]) as number)
  }
  return merged
}

function addHit<Entry>(hits: Hit<Entry>[], entry: Entry, variables: Variables): void {
  for (const hit of hits) if (hit.entry === entry && areSame(hit.variables, variables)) return
  hits.push({ entry, variables })
}

function areSame(left: Variables, right: Variables): boolean {
  if (left === right) return true
  const names = Object.keys(left)
  return names.length === Object.keys(right).length && names.every((name) => left[name] === right[name])
}
