import type { Reading } from '../../request/path.ts'
import type { MatchModel } from './matches.ts'
import { memo } from './memo.ts'
import { type PathClass, readingNumber } from './paths.ts'
import type { Region, Regions } from './region.ts'

/** An entry whose matcher does not say no. */
export interface Candidate<Entry> {
  readonly entry: Entry
  readonly matches: Region
  /** Where no earlier entry has ended the search, so that this one has a say. */
  readonly hit: Region
  /** Where no other has. */
  readonly alone: Region
}

/** What a look-up under one reading gives, for one class of paths. */
export interface Scan<Entry> {
  readonly reading: Reading
  readonly candidates: readonly Candidate<Entry>[]
  /** Where no entry surely matches. */
  readonly missed: Region
}

/** `MatchIndex`, for a whole class of paths at once. */
export class FirstMatch<Entry extends { readonly match: MatchModel }> {
  readonly #byPattern = new Map<number, number[]>()
  readonly #anywhere: number[] = []
  readonly #scans = [0, 1, 2, 3].map(() => new Map<string, Scan<Entry>>())

  constructor(
    readonly entries: readonly Entry[],
    private readonly readings: readonly Reading[],
    private readonly regions: Regions,
  ) {
    for (const [index, { match }] of entries.entries()) {
      if (!match.needs) this.#anywhere.push(index)
      for (const pattern of match.needs ?? []) memo(this.#byPattern, pattern, () => []).push(index)
    }
  }

  /** One for each reading. */
  scans({ matches, keys }: PathClass): Scan<Entry>[] {
    return this.readings.map((reading) => {
      const number = readingNumber(reading)
      const known = this.#scans[number] as Map<string, Scan<Entry>>
      const scan = memo(known, keys[number] as string, () => this.#scan(matches[number] as number[], reading))
      this.regions.budget.spend(2 + 2 * scan.candidates.length)
      return scan
    })
  }

  #scan(patterns: readonly number[], reading: Reading): Scan<Entry> {
    const indexes = new Set(this.#anywhere)
    for (const pattern of patterns) for (const index of this.#byPattern.get(pattern) ?? []) indexes.add(index)
    this.regions.budget.spend(20 + indexes.size * (5 + (patterns.length >> 3)))
    const candidates: Candidate<Entry>[] = []
    let missed = this.regions.all
    let untouched = this.regions.all
    for (const index of [...indexes].sort((left, right) => left - right)) {
      const entry = this.entries[index] as Entry
      const { yes, may } = entry.match.at(patterns, reading)
      if (may.isEmpty) continue
      candidates.push({ entry, matches: may, hit: missed.and(may), alone: untouched.and(yes) })
      missed = missed.without(yes)
      untouched = untouched.without(may)
    }
    return { reading, candidates, missed }
  }
}
