export const hashFunctions = () => import('./hash-functions.ts')

// They load with the first hash that needs one. WebCrypto would cost a promise for every iteration.
export const HASHES = {
  MD4: { bytes: 16, load: async () => (await hashFunctions()).md4 },
  MD5: { bytes: 16, load: async () => (await hashFunctions()).md5 },
  'SHA-1': { bytes: 20, load: async () => (await hashFunctions()).sha1 },
  'SHA-256': { bytes: 32, load: async () => (await hashFunctions()).sha256 },
  'SHA-384': { bytes: 48, load: async () => (await hashFunctions()).sha384 },
  'SHA-512': { bytes: 64, load: async () => (await hashFunctions()).sha512 },
}

/** The hash functions of {@link digestEncoder}. */
export type DigestAlgorithm = 'MD4' | 'MD5' | 'SHA-1' | 'SHA-256' | 'SHA-384' | 'SHA-512'

/** Each iteration after the first hashes the digest before it. */
export async function digest(algorithm: DigestAlgorithm, message: Uint8Array, iterations = 1): Promise<Uint8Array> {
  const hash: (message: Uint8Array) => Uint8Array = await HASHES[algorithm].load()
  const { asyncLoop } = await hashFunctions()
  let result = hash(message)
  // Lets other requests run every 2 ms, since many iterations can take seconds.
  await asyncLoop(iterations - 1, 2, () => {
    result = hash(result)
  })
  return result
}
