import { fromBase64 } from '../../support/bytes.ts'
import { oneOf } from '../../support/options.ts'

export type Bytes = Uint8Array<ArrayBuffer>

/** How a hash is written as text. */
export type HashEncoding = 'hex' | 'base64'

export const anEncoding = oneOf('hex', 'base64')

// Far above any real salt or hash, so that an oversized value is refused before it is decoded.
const MAX_TEXT_LENGTH = 1024

/** Lower-case hex, or padded base64. */
export function encode(bytes: Uint8Array, encoding: HashEncoding): string {
  if (encoding === 'base64') return btoa(String.fromCharCode(...bytes))
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')
}

/** Base64 as PHC strings have it. */
export function unpadded(bytes: Uint8Array): string {
  return encode(bytes, 'base64').replaceAll('=', '')
}

/** Reads hex in either case, and base64 padded or not. Gives `undefined` for anything else. */
export function decode(text: string, encoding: HashEncoding): Bytes | undefined {
  if (text.length > MAX_TEXT_LENGTH) return undefined
  if (encoding === 'base64') return /^[A-Za-z\d+/]+={0,2}$/.test(text) ? fromBase64(text) : undefined
  if (!/^(?:[\da-f]{2})+$/i.test(text)) return undefined
  return Uint8Array.from(text.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16))
}

export function concat(...parts: readonly Uint8Array[]): Bytes {
  const joined = new Uint8Array(parts.reduce((length, part) => length + part.length, 0))
  let offset = 0
  for (const part of parts) {
    joined.set(part, offset)
    offset += part.length
  }
  return joined
}

export function randomBytes(length: number): Bytes {
  return crypto.getRandomValues(new Uint8Array(length))
}
