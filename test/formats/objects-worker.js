import { durableObjectStore, StoreObject } from 'fetchward/edge'

// Entries hold the time at which they expire. One in the future keeps their alarms quiet.
Date.now = () => Date.UTC(2100, 0, 1)

/** Also gives and takes its whole storage. */
export class OpenObject extends StoreObject {
  constructor(state) {
    super(state)
    this.storage = state.storage
  }

  async fetch(request) {
    if (request.method === 'POST') return super.fetch(request)
    if (request.method === 'DELETE') await this.alarm()
    if (request.method === 'PUT') {
      const content = await request.json()
      await this.storage.deleteAll()
      await this.storage.put(content)
    }
    return Response.json(Object.fromEntries(await this.storage.list()))
  }
}

/** A namespace cannot be listed. */
const names = new Set()

export default {
  async fetch(request, { STORE }) {
    function idFromName(name) {
      names.add(name)
      return STORE.idFromName(name)
    }
    const ask = async (name, init) => (await STORE.get(idFromName(name)).fetch('http://object/', init)).json()
    const tasks = {
      ...durableObjectStore({ idFromName, get: (id) => STORE.get(id) }),
      alarm: (name) => ask(name, { method: 'DELETE' }),
      async dump() {
        const objects = await Promise.all([...names].map(async (name) => [name, await ask(name)]))
        return Object.fromEntries(objects.filter(([, content]) => Object.keys(content).length > 0))
      },
      async load(objects) {
        for (const name of new Set([...names, ...Object.keys(objects)])) {
          await ask(name, { method: 'PUT', body: JSON.stringify(objects[name] ?? {}) })
        }
      },
    }
    const args = (await request.json()).map((argument) => argument ?? undefined)
    return tasks[new URL(request.url).pathname.slice(1)](...args).then(
      (result) => Response.json(result ?? null),
      (error) => new Response(error.message, { status: 500 }),
    )
  },
}
