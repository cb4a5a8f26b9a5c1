import { positionFinder } from '../support/position-finder.ts'
import { addToTree, checkRuleCount, MatchIndex, type Node } from './match-index.ts'
import type { Matcher } from './matcher.ts'

const GONE = -1

/** An index of `entries`, made by changing the tree of `old`. After that, `old` must not be used for look-ups. */
export function reindexed<Entry extends { readonly matcher: Matcher }>(
  old: MatchIndex<Entry>,
  entries: readonly Entry[],
): MatchIndex<Entry> {
  checkRuleCount(entries)
  const oldPositionOf = positionFinder(old.entries, (entry) => entry)
  const newPositions = new Int32Array(old.entries.length).fill(GONE)
  const added: number[] = []
  for (let position = 0, next = 0; position < entries.length; position++) {
    const entry = entries[position]
    const before = old.entries[next] === entry ? next : oldPositionOf(entry, next + 1)
    if (before >= 0) next = before + 1
    if (newPositions[before] === GONE) newPositions[before] = position
    else added.push(position)
  }
  if (newPositions.some((position, before) => position !== before)) renumber(old.root, newPositions)
  for (const position of added) addToTree(old.root, (entries[position] as Entry).matcher, position)
  return new MatchIndex(entries, old.root)
}

/** Removes the nodes that are left empty, and returns whether this one still holds anything. */
function renumber(node: Node, newPositions: Int32Array): boolean {
  if (node.open && !renumberList(node.open, newPositions)) node.open = undefined
  if (node.closed && !renumberList(node.closed, newPositions)) node.closed = undefined
  if (node.wildcard && !renumber(node.wildcard, newPositions)) node.wildcard = undefined
  if (node.literal) {
    for (const [segment, child] of node.literal) if (!renumber(child, newPositions)) node.literal.delete(segment)
  }
  return !!(node.open || node.closed || node.wildcard || node.literal?.size)
}

function renumberList(positions: number[], newPositions: Int32Array): boolean {
  let kept = 0
  for (const before of positions) {
    const position = newPositions[before] as number
    if (position !== GONE) positions[kept++] = position
  }
  if (kept < positions.length) positions.length = kept
  if (kept > 1) positions.sort((left, right) => left - right)
  return kept > 0
}
