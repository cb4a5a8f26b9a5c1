// Node's thread pool also serves file access, DNS and zlib, first come, first served. So hashes queue here instead.

const waiting = new Set<() => void>()
let running = 0
let limit: number | undefined

function poolSize(): number {
  const { userAgent = '', hardwareConcurrency = 4 } = globalThis.navigator ?? {}
  // A bundle built for Node may run on Workers, where one request must never wait for another's promise.
  if (userAgent === 'Cloudflare-Workers') return Number.POSITIVE_INFINITY
  if (userAgent.startsWith('Bun/')) return hardwareConcurrency
  // The global is used, because importing `node:process` would add over a millisecond to every start.
  const { env } = globalThis.process
  // 4 and 1024 are libuv's default and maximum. libuv reads zero, and anything that is not a number, as one.
  return Math.min(Number.parseInt(env.UV_THREADPOOL_SIZE ?? '4', 10) || 1, 1024)
}

/** Runs password hashes in order of arrival, on all threads of the pool but one. */
export async function inThreadPool<T>(hash: () => Promise<T>): Promise<T> {
  limit ??= Math.max(1, poolSize() - 1)
  if (running < limit) running++
  else await new Promise<void>((start) => waiting.add(start))
  try {
    return await hash()
  } finally {
    // The thread goes straight to the next in line, so that a newcomer cannot take it.
    const [next] = waiting
    if (next) {
      waiting.delete(next)
      next()
    } else running--
  }
}
