/** Up to this many searches cost less than building a map. */
const MAX_SEARCHES = 8

/**
 * Finds items of a list by key, and gives -1 for an unknown one. It is quickest when asked in the list's own order,
 * as it is when a new version of the list is compared with it.
 */
export function positionFinder<Item>(items: readonly Item[], keyOf: (item: Item) => unknown): (key: unknown) => number {
  let next = 0
  let searches = 0
  let positions: Map<unknown, number> | undefined

  function search(key: unknown): number {
    if (searches++ < MAX_SEARCHES) return items.findIndex((item) => keyOf(item) === key)
    if (!positions) {
      positions = new Map()
      for (let at = items.length - 1; at >= 0; at--) positions.set(keyOf(items[at] as Item), at)
    }
    return positions.get(key) ?? -1
  }

  const holds = (at: number, key: unknown) => at < items.length && keyOf(items[at] as Item) === key

  return (key) => {
    const position = holds(next, key) ? next : holds(next + 1, key) ? next + 1 : search(key)
    if (position >= 0) next = position + 1
    return position
  }
}
