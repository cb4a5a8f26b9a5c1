// What runs for every row is a top-level function on plain objects. V8 drops its compiled code for the closures and
// class instances of a load, and compiling them again takes a third of a small reload's time.
import { textOf } from './cells.ts'
import type { Row } from './database.ts'
import {
  addToGroup,
  type Entry,
  emptyGroups,
  type Groups,
  haveSameItems,
  type RowFormat,
  type RowRule,
  rowName,
  rowParser,
  ruleOf,
} from './rule-rows.ts'

/** Up to this many searches for a row cost less than building a map. */
const MAX_SEARCHES = 8
const SLICE_MS = 10
const ROWS_PER_STEP = 256

/** Most rows have one entry, which is kept without a list. */
type RowEntries = Entry | readonly Entry[]

/** The rows of one load, as parallel lists, which take less memory than an object for each row. */
interface Load {
  readonly patternTexts: (string | undefined)[]
  readonly entries: RowEntries[]
  readonly rules: readonly RowRule[] | undefined
  readonly mergedPatterns: readonly string[]
}

/**
 * Gives what `rulesFromRows` gives, but parses only the rows that have changed since the last call, and lets other work
 * run meanwhile. Unchanged rules stay the same objects, and if all are unchanged, so does the array.
 */
export function ruleReader(format: RowFormat): (rows: readonly Row[]) => Promise<readonly RowRule[]> {
  let last: Load = { patternTexts: [], entries: [], rules: undefined, mergedPatterns: [] }

  return async (rows) => {
    // Two entries can share a pattern only if they did so last time, or if one is new.
    const mayMerge = new Set(last.mergedPatterns)
    const { patternTexts, entries } = await inSlices(parseChanged(rows, last, mayMerge, format))
    const groups = await inSlices(group(entries, mayMerge))
    const made = await inSlices(rulesOf(groups, format))
    const rules = last.rules && haveSameItems(made, last.rules) ? last.rules : made
    last = { patternTexts, entries, rules, mergedPatterns: Array.from(groups.later.keys(), ({ pattern }) => pattern) }
    return rules
  }
}

/** Adds the patterns of the rows that it parses to `newPatterns`. */
function* parseChanged(rows: readonly Row[], before: Load, newPatterns: Set<string>, format: RowFormat) {
  const [patternTexts, entries]: [Load['patternTexts'], Load['entries']] = [Array(rows.length), Array(rows.length)]
  const [parse, search] = [rowParser(format), rowFinder(before.entries)]
  for (let index = 0, next = 0; index < rows.length; index++) {
    const cells = Object.values(rows[index] as Row)
    const row = rowName(cells, index, format)
    const position = isNamed(before.entries[next], row) ? next : search(row)
    if (position >= 0) next = position + 1
    if (position >= 0 && isUnchanged(cells, before, position)) {
      entries[index] = before.entries[position] as RowEntries
      patternTexts[index] = before.patternTexts[position]
    } else {
      const parsed = parse(cells, index)
      for (const { pattern } of parsed) newPatterns.add(pattern)
      entries[index] = parsed.length === 1 ? (parsed[0] as Entry) : parsed
      patternTexts[index] = textIn(cells[0])
    }
    if (index % ROWS_PER_STEP === 0) yield
  }
  return { patternTexts, entries }
}

function* group(entries: readonly RowEntries[], mayMerge: ReadonlySet<string>) {
  const groups = emptyGroups()
  for (let index = 0; index < entries.length; index++) {
    const each = entries[index] as RowEntries
    if (!('row' in each)) for (const entry of each) addToGroup(groups, entry)
    else if (mayMerge.has(each.pattern)) addToGroup(groups, each)
    else groups.firsts.push(each)
    if (index % ROWS_PER_STEP === 0) yield
  }
  return groups
}

function* rulesOf(groups: Groups, format: RowFormat) {
  const rules: RowRule[] = Array(groups.firsts.length)
  for (let index = 0; index < rules.length; index++) {
    rules[index] = ruleOf(groups.firsts[index] as Entry, groups, format)
    if (index % ROWS_PER_STEP === 0) yield
  }
  return rules
}

const firstOf = (entries: RowEntries) => ('row' in entries ? entries : (entries[0] as Entry))
const isNamed = (entries: RowEntries | undefined, row: unknown) => !!entries && firstOf(entries).row === row
const textIn = (cell: unknown) => (cell === null || cell === undefined ? '' : textOf(cell)?.trim())

function isUnchanged(cells: readonly unknown[], { patternTexts, entries }: Load, position: number): boolean {
  const { attributeText, third } = firstOf(entries[position] as RowEntries).columns
  return textIn(cells[0]) === patternTexts[position] && textIn(cells[1]) === attributeText && textIn(cells[2]) === third
}

/** Finds the position of a row by its name, or gives -1. */
function rowFinder(entries: readonly RowEntries[]): (row: unknown) => number {
  let searches = 0
  let positions: Map<unknown, number> | undefined
  return (row) => {
    if (searches++ < MAX_SEARCHES) return entries.findIndex((each) => isNamed(each, row))
    if (!positions) {
      positions = new Map()
      for (const [position, each] of entries.entries()) positions.set(firstOf(each).row, position)
    }
    return positions.get(row) ?? -1
  }
}

/** Where the clock stands still during work, as on Workers and under fake timers, it never pauses. */
async function inSlices<Result>(work: Generator<void, Result>): Promise<Result> {
  for (let since = Date.now(); ; ) {
    const step = work.next()
    if (step.done) return step.value
    if (Date.now() - since < SLICE_MS) continue
    await new Promise((resolve) => setTimeout(resolve))
    since = Date.now()
  }
}
