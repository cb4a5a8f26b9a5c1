import { inMemoryStore } from 'fetchward'

const METHODS = ['get', 'set', 'delete', 'compareAndSet']

/**
 * A store as one across a network would be: each call takes a few turns of the event loop, by a seeded pattern.
 * `before` may throw, or wait, for a call.
 */
export function remoteStore({ seed = 1, ...options } = {}) {
  const inner = inMemoryStore(options)
  let state = seed
  async function delay() {
    state = (state * 48_271) % 2_147_483_647
    for (let turns = state % 4; turns > 0; turns--) await new Promise(setImmediate)
  }
  const store = { calls: [], before: undefined, inner }
  for (const method of METHODS) {
    store[method] = async (...args) => {
      store.calls.push([method, ...args])
      await store.before?.(method, ...args)
      await delay()
      const result = inner[method](...args)
      await delay()
      return result
    }
  }
  return store
}

/** Users whose records a test can change. */
export function changingUsers(...records) {
  const byName = new Map(records.map((record) => [record.username, record]))
  return {
    lookUps: 0,
    findByUsername(username) {
      this.lookUps++
      return byName.get(username.toLowerCase())
    },
    change: (username, fields) => byName.set(username, { ...byName.get(username), ...fields }),
    remove: (username) => byName.delete(username),
  }
}
