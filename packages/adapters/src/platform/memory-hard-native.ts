// argon2 and scrypt on a thread pool. What the native code cannot compute is left to the portable code.
import { scrypt as nodeScrypt } from 'node:crypto'
import { createRequire } from 'node:module'
import * as portable from './memory-hard-portable.ts'
import { inThreadPool } from './thread-pool.ts'

interface NativeArgon2 {
  hashRaw(password: Uint8Array, options: Record<string, number | Uint8Array>): Promise<Uint8Array>
}

const ALGORITHMS = { argon2d: 0, argon2i: 1, argon2id: 2 }

/** `null` if this platform has no binary, or the application was bundled without it. */
let loaded: NativeArgon2 | null | undefined

function nativeArgon2(): NativeArgon2 | null {
  try {
    // Required at run time, since bundlers fail on a native binary.
    if (loaded === undefined) loaded = createRequire(import.meta.url)('@node-rs/argon2') as NativeArgon2
  } catch {
    loaded = null
  }
  return loaded
}

export const argon2: typeof portable.argon2 = (password, salt, parameters) => {
  const [native, inJavaScript] = [nativeArgon2(), () => portable.argon2(password, salt, parameters)]
  if (!native) return inJavaScript()
  const options = {
    algorithm: ALGORITHMS[parameters.variant],
    version: parameters.version === 16 ? 0 : 1,
    memoryCost: parameters.m,
    timeCost: parameters.t,
    parallelism: parameters.p,
    outputLen: parameters.dkLen,
    salt,
  }
  return inThreadPool(() => native.hashRaw(password, options)).catch(inJavaScript)
}

export const scrypt: typeof portable.scrypt = (password, salt, parameters) => {
  const { N, r, p, dkLen } = parameters
  // The encoder has applied its limits, which are above Node's default of 32 MiB.
  const options = { N, r, p, maxmem: 256 * r * (N + p + 2) }
  const native = () =>
    new Promise<Uint8Array>((resolve, reject) => {
      nodeScrypt(password, salt, dkLen, options, (error, key) => (error ? reject(error) : resolve(key)))
    })
  // Short slices, since scrypt's two loops meet without a pause, and the last slice also wipes its memory.
  const inJavaScript = () => portable.scrypt(password, salt, { ...parameters, asyncTick: 1 })
  // OpenSSL refuses an N of 2^(16 r) or more, as in `ln=16,r=1`, which other libraries write.
  return inThreadPool(native).catch(inJavaScript)
}
