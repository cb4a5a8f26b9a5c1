/** One way in which a router may compare paths. */
export interface Reading {
  readonly ignoreCase: boolean
  readonly ignoreTrailingSlash: boolean
}

/** Pins how your router reads paths. What is left out is checked both ways. */
export interface PathOptions {
  /** Whether the router tells `/a` from `/A`. Default: the rules must hold either way. */
  readonly caseSensitive?: boolean | undefined
  /** Whether the router tells `/a` from `/a/`. Default: the rules must hold either way. */
  readonly trailingSlash?: 'strict' | 'ignore' | undefined
}

export function readingsFor({ caseSensitive, trailingSlash }: PathOptions = {}): Reading[] {
  const cases = caseSensitive === undefined ? [false, true] : [!caseSensitive]
  const slashes = trailingSlash === undefined ? [false, true] : [trailingSlash === 'ignore']
  return cases.flatMap((ignoreCase) => slashes.map((ignoreTrailingSlash) => ({ ignoreCase, ignoreTrailingSlash })))
}

const NON_ASCII = /[\u0080-\uffff]/

/** Folds case and keeps every character in its place, so that a match can be cut from the original. */
export function foldCase(text: string): string {
  if (!NON_ASCII.test(text)) return text.toLowerCase()
  return Array.from(text, (char) => {
    const folded = char.toUpperCase().toLowerCase()
    return folded.length === char.length ? folded : char
  }).join('')
}

const SLASH = 0x2f
const NO_SEGMENTS: readonly string[] = []

/** A decoded path. It is taken apart only as far as someone asks, which for most rules is a segment or two. */
export class Path {
  readonly text: string
  /** The leading segments that have been read, with their case folded. */
  #folded: string[] | undefined
  /** Where the next segment starts. */
  #next = 1
  /** How many of those leading segments had no case to fold. */
  #caseless = 0
  #segments: readonly string[] | undefined

  constructor(text: string) {
    this.text = text
  }

  get endsWithSlash(): boolean {
    return this.text.endsWith('/')
  }

  /** Every reading sees the same path. */
  get plain(): boolean {
    return this.segments === this.foldedSegments && (this.text === '/' || !this.endsWithSlash)
  }

  get foldedSegments(): readonly string[] {
    while (this.#next < this.text.length) this.#readSegment()
    return this.#folded ?? NO_SEGMENTS
  }

  get segments(): readonly string[] {
    const folded = this.foldedSegments
    this.#segments ??= this.#caseless === folded.length ? folded : this.text.split('/').slice(1, folded.length + 1)
    return this.#segments
  }

  foldedSegment(index: number): string | undefined {
    while (index >= (this.#folded?.length ?? 0)) {
      if (this.#next >= this.text.length) return undefined
      this.#readSegment()
    }
    return this.#folded?.[index]
  }

  /** Whether folding the case leaves this many leading segments as they are. They must have been read. */
  isFoldedUpTo(count: number): boolean {
    return count <= this.#caseless
  }

  #readSegment(): void {
    const { text } = this
    let end = this.#next
    let mayHaveCase = false
    for (; end < text.length; end++) {
      const code = text.charCodeAt(end)
      if (code === SLASH) break
      mayHaveCase ||= (code >= 0x41 && code <= 0x5a) || code > 0x7f
    }
    const segment = text.slice(this.#next, end)
    const folded = mayHaveCase ? foldCase(segment) : segment
    if (this.#caseless === (this.#folded?.length ?? 0) && folded === segment) this.#caseless++
    if (this.#folded) this.#folded.push(folded)
    else this.#folded = [folded]
    this.#next = end + 1
  }

  /** The path without a trailing slash, where the reading drops it. Case is left alone. */
  under(reading: Reading): string {
    return reading.ignoreTrailingSlash && this.endsWithSlash && this.text !== '/' ? this.text.slice(0, -1) : this.text
  }

  /** All that a reading takes for this path, for patterns that cannot themselves be folded or trimmed. */
  equivalents(reading: Reading): string[] {
    const text = this.under(reading)
    const texts = reading.ignoreTrailingSlash && text !== '/' ? [text, `${text}/`] : [text]
    return reading.ignoreCase && NON_ASCII.test(text) ? [...texts, ...texts.map(foldCase)] : texts
  }
}
