import { SecurityError } from './errors.ts'

/** Stands for a value in a format that this release does not know. A later one may have written it, and need it. */
export const UNKNOWN_FORMAT = 'unknown-format'
export type UnknownFormat = typeof UNKNOWN_FORMAT

/** Reads JSON whose `v` is 1. */
export function readFormat1<T extends { readonly v: 1 }>(
  text: string,
  parse: (text: string) => unknown = JSON.parse,
): T | UnknownFormat {
  try {
    const value = parse(text) as T | null
    return value?.v === 1 ? value : UNKNOWN_FORMAT
  } catch {
    return UNKNOWN_FORMAT
  }
}

/** For an entry that forbids or counts: taking it for missing would let someone in, and writing it would lose it. */
export function requireFormat1<T extends { readonly v: 1 }>(text: string, what: string): T {
  const value = readFormat1<T>(text)
  if (value !== UNKNOWN_FORMAT) return value
  throw new SecurityError('store-unavailable', `The store holds ${what} in a format that this release does not know`)
}
