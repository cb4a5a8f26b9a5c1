import { durableObjectStore, StoreObject } from 'fetchward/edge'
import { migrate, sqlStore } from 'fetchward/sql'
import { storeContract } from 'fetchward/testing'
import { Kysely } from 'kysely'
import { D1Dialect } from 'kysely-d1'

/** Also tells how many entries its storage holds. */
export class OpenStoreObject extends StoreObject {
  constructor(state) {
    super(state)
    this.state = state
  }

  async fetch(request) {
    return request.method === 'GET' ? Response.json((await this.state.storage.list()).size) : super.fetch(request)
  }
}

async function d1Store(database) {
  const db = new Kysely({ dialect: new D1Dialect({ database }) })
  await migrate(db)
  return sqlStore(db)
}

export default {
  async fetch(request, { DB, STORE }) {
    const [, task, argument] = new URL(request.url).pathname.split('/')
    if (task === 'size') return STORE.get(STORE.idFromName(argument)).fetch('http://object/')
    const store = task === 'd1' ? await d1Store(DB) : durableObjectStore(STORE)
    const work =
      task === 'set' ? store.set(`for-${argument}`, 'x', Number(argument)) : storeContract[argument].run(store)
    return new Response(await work.then(() => 'done', String))
  },
}
