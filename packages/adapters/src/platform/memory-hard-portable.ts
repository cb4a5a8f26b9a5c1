// argon2 and scrypt in plain JavaScript, for runtimes that load no native module. Each loads with its first hash.

export interface Argon2Parameters {
  readonly variant: 'argon2id' | 'argon2i' | 'argon2d'
  readonly version: number
  readonly m: number
  readonly t: number
  readonly p: number
  readonly dkLen: number
}

export interface ScryptParameters {
  readonly N: number
  readonly r: number
  readonly p: number
  readonly dkLen: number
  readonly asyncTick?: number
}

/** How many milliseconds a hash works before it lets other requests run. */
const asyncTick = 2

export async function argon2(
  password: Uint8Array,
  salt: Uint8Array,
  parameters: Argon2Parameters,
): Promise<Uint8Array> {
  const { variant, ...costs } = parameters
  return (await import('@noble/hashes/argon2.js'))[`${variant}Async`](password, salt, { ...costs, asyncTick })
}

export async function scrypt(
  password: Uint8Array,
  salt: Uint8Array,
  parameters: ScryptParameters,
): Promise<Uint8Array> {
  return (await import('@noble/hashes/scrypt.js')).scryptAsync(password, salt, { asyncTick, ...parameters })
}
