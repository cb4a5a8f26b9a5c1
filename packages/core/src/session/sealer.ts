import { compactDecrypt } from 'jose/jwe/compact/decrypt'
import { CompactEncrypt } from 'jose/jwe/compact/encrypt'
import { fromUtf8, utf8 } from '../support/bytes.ts'

/** Encrypts and authenticates text for one purpose. */
export interface Sealer {
  seal(text: string): Promise<string>
  /** `undefined` for anything not sealed by one of the secrets for this purpose. `stale`: not by the first. */
  open(sealed: string): Promise<{ readonly text: string; readonly stale: boolean } | undefined>
}

const ALGORITHMS = { keyManagementAlgorithms: ['dir'], contentEncryptionAlgorithms: ['A256GCM'] }

/**
 * Seals text as a compact JWE (`dir`, `A256GCM`), under a key that HKDF derives from the secret and the purpose.
 *
 * @example
 * setup(chain) { const sealer = createSealer(chain.secrets(), 'magic-link') }
 */
export function createSealer(secrets: readonly string[], purpose: string): Sealer {
  // Only settled keys are shared: on Workers, one request's promise may never settle for another.
  const keys: CryptoKey[] = []
  async function keyAt(index: number): Promise<CryptoKey> {
    keys[index] ??= await deriveKey(secrets[index] as string, purpose)
    return keys[index]
  }

  return {
    seal: async (text) =>
      new CompactEncrypt(utf8(text)).setProtectedHeader({ alg: 'dir', enc: 'A256GCM' }).encrypt(await keyAt(0)),
    async open(sealed) {
      for (const index of secrets.keys()) {
        const opened = await compactDecrypt(sealed, await keyAt(index), ALGORITHMS).catch(() => undefined)
        const text = opened && fromUtf8(opened.plaintext)
        if (text !== undefined) return { text, stale: index > 0 }
      }
      return undefined
    },
  }
}

async function deriveKey(secret: string, purpose: string): Promise<CryptoKey> {
  const material = await crypto.subtle.importKey('raw', utf8(secret), 'HKDF', false, ['deriveKey'])
  const derivation = { name: 'HKDF', hash: 'SHA-256', salt: new Uint8Array(), info: utf8(`fetchward ${purpose}`) }
  return crypto.subtle.deriveKey(derivation, material, { name: 'AES-GCM', length: 256 }, false, ['encrypt', 'decrypt'])
}
