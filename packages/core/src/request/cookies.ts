import { decodedOrSame } from './firewall.ts'

/** Each value may cost a decryption or a call to the store. */
const MAX_VALUES = 5
const NONE: readonly string[] = []

/**
 * A `Cookie` header. One pass finds where its cookies are, and a value is only cut out and decoded when it is asked for.
 * Most look-ups are for a cookie that was not sent, and then cost a comparison of lengths.
 */
export class Cookies {
  readonly #header: string
  /** For each cookie in turn: where its name starts, the name's length, and where its `=` is. */
  #places: number[] | undefined

  constructor(header: string) {
    this.#header = header
  }

  /** The distinct values of one cookie. A browser sends several where the name is set for several paths or domains. */
  valuesOf(name: string): readonly string[] {
    const header = this.#header
    this.#places ??= placesIn(header)
    const places = this.#places
    let values = NONE
    for (let at = 0; at < places.length && values.length < MAX_VALUES; at += 3) {
      const start = places[at] as number
      if (places[at + 1] !== name.length || header.slice(start, start + name.length) !== name) continue
      const value = valueAfter(header, places[at + 2] as number)
      if (values === NONE) values = [value]
      else if (!values.includes(value)) values = [...values, value]
    }
    return values
  }
}

function placesIn(header: string): number[] {
  const places: number[] = []
  let equals = header.indexOf('=')
  for (let start = 0, end = 0; equals >= 0; start = end + 1) {
    end = endOfCookie(header, start)
    if (equals > end) continue
    const nameStart = afterBlanks(header, start, equals)
    places.push(nameStart, beforeBlanks(header, nameStart, equals) - nameStart, equals)
    equals = header.indexOf('=', end)
  }
  return places
}

function valueAfter(header: string, equals: number): string {
  const end = beforeBlanks(header, equals + 1, endOfCookie(header, equals))
  return decodedOrSame(header.slice(afterBlanks(header, equals + 1, end), end))
}

function endOfCookie(header: string, from: number): number {
  const end = header.indexOf(';', from)
  return end < 0 ? header.length : end
}

function isBlank(text: string, index: number): boolean {
  const code = text.charCodeAt(index)
  return code === 0x20 || code === 0x09
}

function afterBlanks(text: string, from: number, end: number): number {
  let index = from
  while (index < end && isBlank(text, index)) index++
  return index
}

function beforeBlanks(text: string, start: number, from: number): number {
  let index = from
  while (index > start && isBlank(text, index - 1)) index--
  return index
}
