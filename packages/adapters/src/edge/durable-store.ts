import type { Store } from 'fetchward'
import { checkValue, hasMethods } from '../shared/option-rules.ts'

/** What the store needs of a `DurableObjectNamespace`. */
interface Namespace<Id> {
  idFromName(name: string): Id
  get(id: Id): {
    fetch(url: string, init: { method: string; body: string }): Promise<{ ok: boolean; text(): Promise<string> }>
  }
}

/** What an object needs of its `DurableObjectState`. */
interface ObjectState {
  readonly storage: {
    get(key: string): Promise<unknown>
    put(key: string, value: unknown): Promise<void>
    deleteAll(): Promise<void>
    setAlarm(time: number): Promise<void>
    deleteAlarm(): Promise<void>
  }
}

type Command =
  | { readonly name: 'get' | 'delete' }
  | {
      readonly name: 'set' | 'swap'
      readonly value: string
      readonly ttlMs: number
      readonly expected?: string | undefined
    }

interface Entry {
  readonly value: string
  readonly expiresAt: number
}

const ENTRY = 'entry.v1'

/**
 * The `Store` on Cloudflare's Durable Objects. Each key has an object of its own, so none is a bottleneck.
 *
 * @example
 * export { StoreObject } from 'fetchward/edge'
 * createSecurity({ store: durableObjectStore(env.STORE), … })
 */
export function durableObjectStore<Id>(namespace: Namespace<Id>): Store {
  checkValue('durableObjectStore', namespace, [
    'given the binding of a Durable Object whose class is StoreObject',
    (value) => hasMethods(value, 'idFromName', 'get'),
  ])

  async function send(key: string, command: Command): Promise<unknown> {
    const object = namespace.get(namespace.idFromName(key))
    const response = await object.fetch('https://store.invalid/', { method: 'POST', body: JSON.stringify(command) })
    const text = await response.text()
    if (!response.ok) throw new Error('The Durable Object failed; is its class StoreObject?')
    return JSON.parse(text) ?? undefined
  }

  return {
    get: (key) => send(key, { name: 'get' }) as Promise<string | undefined>,
    set: async (key, value, ttlMs) => void (await send(key, { name: 'set', value, ttlMs })),
    delete: async (key) => void (await send(key, { name: 'delete' })),
    compareAndSet: async (key, expected, value, ttlMs) =>
      (await send(key, { name: 'swap', expected, value, ttlMs })) === true,
  }
}

/** The Durable Object class behind {@link durableObjectStore}. Export it from your Worker, and bind it. */
export class StoreObject {
  readonly #storage: ObjectState['storage']

  constructor(state: ObjectState) {
    this.#storage = state.storage
  }

  /** Called by the store. */
  async fetch(request: Request): Promise<Response> {
    return Response.json((await this.#run(await request.json())) ?? null)
  }

  /** Called by the runtime when the entry expires. An object with no storage ceases to exist. */
  async alarm(): Promise<void> {
    const entry = await this.#live()
    await (entry ? this.#storage.setAlarm(entry.expiresAt) : this.#storage.deleteAll())
  }

  /** Atomic, since the runtime lets no other request in while an object waits for nothing but its storage. */
  async #run(command: Command): Promise<string | boolean | undefined> {
    switch (command.name) {
      case 'get':
        return (await this.#live())?.value
      case 'delete':
        await this.#storage.deleteAlarm()
        await this.#storage.deleteAll()
        return undefined
      default: {
        if (command.name === 'swap' && (await this.#live())?.value !== command.expected) return false
        const entry: Entry = { value: command.value, expiresAt: Date.now() + command.ttlMs }
        await Promise.all([this.#storage.put(ENTRY, entry), this.#storage.setAlarm(entry.expiresAt)])
        return true
      }
    }
  }

  async #live(): Promise<Entry | undefined> {
    const entry = (await this.#storage.get(ENTRY)) as Entry | undefined
    return entry && Date.now() < entry.expiresAt ? entry : undefined
  }
}
