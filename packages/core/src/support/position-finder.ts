/** Up to this many searches cost less than building a map. */
const MAX_SEARCHES = 8

/**
 * Finds items of a list by key, and gives -1 for an unknown one. It looks at the position `likely` first. A loop over a
 * long list should make its own first guess, since V8 optimises each new finder from scratch.
 */
export function positionFinder<Item>(items: readonly Item[], keyOf: (item: Item) => unknown) {
  let searches = 0
  let positions: Map<unknown, number> | undefined

  return (key: unknown, likely: number): number => {
    if (likely < items.length && keyOf(items[likely] as Item) === key) return likely
    if (searches++ < MAX_SEARCHES) return items.findIndex((item) => keyOf(item) === key)
    if (!positions) {
      positions = new Map()
      for (let at = items.length - 1; at >= 0; at--) positions.set(keyOf(items[at] as Item), at)
    }
    return positions.get(key) ?? -1
  }
}
