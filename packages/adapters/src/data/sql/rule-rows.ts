import { type Access, type Attribute, ConfigurationError, denyAll, type Match, permitAll } from 'fetchward'
import { withoutWaiting } from 'fetchward/feature'
import { itemsOf, textOf, withPrefix } from './cells.ts'
import { missesLeadingSlash } from './regex-start.ts'

/** What a resource is: a URL pattern, a pattern of method names, or an entry of a menu. */
export type ResourceType = 'URL' | 'METHOD' | 'MENU'

export interface RowFormat {
  readonly name: string
  readonly type: ResourceType
  readonly rolePrefix: string
  readonly matcher: ((pattern: string) => Match) | undefined
  readonly expression: ((text: string) => Attribute) | undefined
  /** Whether the fourth cell is the row's id. Messages then name a row by its id, and not by its position. */
  readonly hasIds: boolean
}

export interface RowRule {
  readonly match: Match
  readonly access: Access
  readonly method?: string
  readonly label?: string
}

/** What one row says about one pattern and method. The entries of one pattern and method merge into a rule. */
export interface Entry {
  /** The row's id or position. */
  readonly row: unknown
  readonly pattern: string
  readonly method: string | undefined
  readonly columns: Columns
  /** Set on the first entry of a rule: the rule, and the later entries that it was made from. */
  rule: RowRule | undefined
  later: readonly Entry[]
}

/** A row's second and third cell, parsed. Rows that agree in them share one. */
interface Columns {
  readonly attributeText: string
  readonly third: string
  readonly attributes: readonly Attribute[]
}

const NONE: readonly Entry[] = []

/** Within these brackets, a comma is part of the pattern. A menu entry is one link, and is never split. */
const BRACKETS = { URL: '{}', METHOD: '()', MENU: undefined }
const EVERY_METHOD = ['*', 'ALL']
const PERMIT_ALL = /^permitAll(?:\(\))?$/
// Ignores case, because a `denyall` that is read as a role would leave the rule's other roles in force.
const DENY_ALL = /^denyAll(?:\(\))?$/i
const MAX_ROWS_NAMED = 20

/** Turns rows of pattern, attribute, and method or label into rules. One malformed row refuses them all. */
export function rulesFromRows(rows: readonly (readonly unknown[])[], format: RowFormat): RowRule[] {
  const parse = rowParser(format)
  const groups = emptyGroups()
  for (const [index, cells] of rows.entries()) for (const entry of parse(cells, index)) addToGroup(groups, entry)
  return groups.firsts.map((first) => ruleOf(first, groups, format))
}

export function rowName(cells: readonly unknown[], index: number, { hasIds }: RowFormat): unknown {
  return (hasIds ? cells[3] : undefined) ?? index + 1
}

export function rowParser(format: RowFormat): (cells: readonly unknown[], index: number) => Entry[] {
  const parsed = new Map<string, { attributes: readonly Attribute[]; byThird: Map<string, Columns> }>()

  function columnsOf(attributeText: string, third: string): Columns {
    const known = parsed.get(attributeText) ?? {
      attributes: distinct(attributesOf(attributeText, format)),
      byThird: new Map(),
    }
    const columns = known.byThird.get(third) ?? { attributeText, third, attributes: known.attributes }
    parsed.set(attributeText, known)
    known.byThird.set(third, columns)
    return columns
  }

  return (cells, index) => {
    const row = rowName(cells, index, format)
    try {
      const columns = columnsOf(cellText(cells[1], 'attribute'), cellText(cells[2], 'third column'))
      const methods = format.type === 'URL' ? methodsOf(columns.third) : [undefined]
      return patternsOf(cellText(cells[0], 'pattern'), format).flatMap((pattern) =>
        methods.map((method) => ({ row, pattern, method, columns, rule: undefined, later: NONE })),
      )
    } catch (error) {
      throw refusal(error, row, textOf(cells[0])?.trim() ?? '', format)
    }
  }
}

/** Entries grouped by pattern and method. */
export interface Groups {
  /** The first entry of each group, in the order of appearance. */
  readonly firsts: Entry[]
  readonly byMethod: Map<string | undefined, Map<string, Entry>>
  /** The other entries of each group that has several, by its first. */
  readonly later: Map<Entry, Entry[]>
}

export const emptyGroups = (): Groups => ({ firsts: [], byMethod: new Map(), later: new Map() })

export function addToGroup({ firsts, byMethod, later }: Groups, entry: Entry): void {
  let byPattern = byMethod.get(entry.method)
  if (!byPattern) {
    byPattern = new Map()
    byMethod.set(entry.method, byPattern)
  }
  const first = byPattern.get(entry.pattern)
  if (!first) {
    byPattern.set(entry.pattern, entry)
    firsts.push(entry)
  } else if (!later.get(first)?.push(entry)) later.set(first, [entry])
}

/** The same object as in the last load, if it is made from the same entries. */
export function ruleOf(first: Entry, groups: Groups, format: RowFormat): RowRule {
  const later = groups.later.get(first) ?? NONE
  if (!first.rule || !haveSameItems(later, first.later)) {
    first.rule = toRule([first, ...later], format)
    first.later = later
  }
  return first.rule
}

export function haveSameItems<Item>(left: readonly Item[], right: readonly Item[]): boolean {
  if (left.length !== right.length) return false
  for (let index = 0; index < left.length; index++) if (left[index] !== right[index]) return false
  return true
}

function toRule(entries: readonly [Entry, ...Entry[]], format: RowFormat): RowRule {
  const [{ pattern, method, columns }] = entries
  const match = matchOf(entries[0], format)
  const attributes =
    entries.length > 1 ? distinct(entries.flatMap(({ columns }) => columns.attributes)) : columns.attributes
  // `denyAll` replaces the whole list, because any one attribute of a list is enough to grant.
  const access = attributes.length > 0 && !attributes.includes(denyAll) ? attributes : denyAll
  const label = entries.find(({ columns }) => columns.third)?.columns.third ?? pattern
  const rule = Object.assign({}, { match, access }, format.type === 'MENU' ? { label } : method && { method })
  const rows = entries.map(({ row }) => row).filter((row, at, all) => row !== all[at - 1])
  // Not enumerable, so that the rule fits wherever a rule in code does.
  return Object.defineProperty(rule, 'location', { value: locate(rows, pattern, format) })
}

/** Frozen, since rules share it. */
const distinct = (attributes: readonly Attribute[]) => Object.freeze([...new Set(attributes)])

function matchOf({ row, pattern }: Entry, format: RowFormat): Match {
  const { matcher } = format
  try {
    const match = matcher ? withoutWaiting(matcher(pattern), 'the option matcher must not wait') : pattern
    if (missesLeadingSlash(match)) throw new Error("the pattern would guard nothing, since every path starts with '/'")
    return match
  } catch (error) {
    throw refusal(error, row, pattern, format)
  }
}

function refusal(error: unknown, row: unknown, pattern: string, format: RowFormat): ConfigurationError {
  return new ConfigurationError(
    locate([row], pattern, format),
    error instanceof Error ? error.message : 'cannot be read',
  )
}

function locate(rows: readonly unknown[], pattern: string, { name, hasIds }: RowFormat): string {
  const more = rows.length > MAX_ROWS_NAMED ? ', …' : ''
  const named = `${hasIds ? 'id' : 'row'} ${rows.slice(0, MAX_ROWS_NAMED).join(', ')}${more}`
  return [name, '[', named, pattern && ': ', pattern.slice(0, 200), ']'].join('')
}

function cellText(cell: unknown, what: string): string {
  const text = cell === null || cell === undefined ? '' : textOf(cell)
  if (text === undefined) throw new Error(`the ${what} is not text`)
  return text.trim()
}

function patternsOf(text: string, { type, matcher }: RowFormat): string[] {
  const brackets = matcher ? undefined : BRACKETS[type]
  const patterns = brackets ? itemsOutside(brackets, text) : text ? [text] : []
  if (patterns.length === 0) throw new Error('the pattern is empty')
  // Two patterns that are read as one would match nothing, and so guard nothing.
  if (patterns.some((pattern) => /\p{Cc}/u.test(pattern)))
    throw new Error('the pattern holds a line break or control character')
  if (type === 'URL' && !matcher && patterns.some((pattern) => /[\s;，]\/[^}]*(?:\{|$)/.test(pattern)))
    throw new Error('the pattern reads as several; put a comma between them')
  return patterns
}

function itemsOutside([open, close]: string, text: string): string[] {
  if (!text.includes(',')) return text ? [text] : []
  const items = ['']
  let depth = 0
  for (const char of text) {
    if (char === open) depth++
    if (char === close && depth > 0) depth--
    if (char === ',' && depth === 0) items.push('')
    else items[items.length - 1] += char
  }
  return items.flatMap((item) => item.trim() || [])
}

function methodsOf(text: string): (string | undefined)[] {
  const methods = itemsOf(text.toUpperCase())
  return methods.length === 0
    ? [undefined]
    : methods.map((method) => (EVERY_METHOD.includes(method) ? undefined : method))
}

function attributesOf(text: string, { expression, rolePrefix }: RowFormat): Attribute[] {
  const items = itemsOf(text)
  const isName = (item: string) => /^[A-Z][\w.:-]*$/.test(item) || PERMIT_ALL.test(item) || DENY_ALL.test(item)
  if (expression && !items.every(isName))
    return [withoutWaiting(expression(text), 'the option expression must not wait')]
  return items.map((item) => {
    if (PERMIT_ALL.test(item)) return permitAll
    if (DENY_ALL.test(item)) return denyAll
    if (item.startsWith('IS_AUTHENTICATED_')) return item
    // With a role prefix, an expression would be accepted as a role's name, and no voter would report the mistake.
    if ((rolePrefix || item.startsWith('ROLE_')) && /\b(?:has|is|member|multi)[A-Z]\w*\s*\(/.test(item)) {
      throw new Error(`${text.slice(0, 200)} is no list of roles; pass the option expression`)
    }
    return withPrefix(rolePrefix, item)
  })
}
