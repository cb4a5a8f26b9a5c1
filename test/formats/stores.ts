import { redisStore } from 'fetchward/redis'
import { startWorker } from '../support/workerd.ts'
import { play } from './scenes.ts'

/** Each of these gives `{ store, dump, load }`: a `Store`, and the way to and from what lies under it. */
export function onRedis(client) {
  return {
    store: redisStore(client),
    async dump() {
      const entries = {}
      for (const key of await client.keys('*')) {
        entries[key] = {
          type: await client.type(key),
          value: await client.get(key),
          expires: (await client.pTTL(key)) > 0,
        }
      }
      return entries
    },
    async load(entries) {
      await client.flushAll()
      for (const [key, { value }] of Object.entries(entries)) await client.set(key, value)
    },
  }
}

export async function startObjects() {
  const durableObjects = { STORE: { className: 'OpenObject', useSQLite: true } }
  const { port, stop } = await startWorker('test/formats/objects-worker.js', { durableObjects })
  const call =
    (name) =>
    async (...args) => {
      const response = await fetch(`http://127.0.0.1:${port}/${name}`, { method: 'POST', body: JSON.stringify(args) })
      if (!response.ok) throw new Error(await response.text())
      return (await response.json()) ?? undefined
    }
  const store = Object.fromEntries(['get', 'set', 'delete', 'compareAndSet'].map((name) => [name, call(name)]))
  return { store, dump: call('dump'), load: call('load'), alarm: call('alarm'), stop }
}

export async function writeStore({ store, dump, load }) {
  await load({})
  return { ...(await play('stored-sessions', { store })), dump: await dump() }
}
