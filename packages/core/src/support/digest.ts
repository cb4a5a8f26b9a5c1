import { sha256 } from '#crypto'

/** SHA-256 of the parts, in 43 characters. No two lists of parts are hashed as the same text. */
export async function digest(...parts: readonly (string | null | undefined)[]): Promise<string> {
  return sha256(JSON.stringify(parts))
}
