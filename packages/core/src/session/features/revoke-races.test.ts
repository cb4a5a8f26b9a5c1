// A request derives a session from another while that one is revoked. Each side is paused at each of its store calls.
import {
  formLogin,
  inMemoryStore,
  passwordProvider,
  permitAll,
  rememberMe,
  storedSessions,
  switchUser,
} from 'fetchward'
import { exchangeOf, sessionsOf } from 'fetchward/feature'
import { describe, expect, test } from 'vitest'
import { echo, MINUTE, site } from '../../../../../test/support/site.ts'

const REMEMBER = { 'remember-me': 'on' }
const WITH_SLOTS = { limit: { max: 3 } }
const PLAIN = { hash: async (text) => text, verify: async (given, stored) => given === stored, recognizes: () => true }

async function handler(request, context) {
  const { pathname, searchParams } = new URL(request.url)
  if (pathname === '/end') await exchangeOf(context).provided.sessions.revoke('ada', searchParams.get('id'))
  if (pathname === '/amend') await context.loginAs({ ...context.authentication.principal, theme: 'dark' })
  if (pathname === '/end-others') {
    await sessionsOf(exchangeOf(context), { except: context.session.id }).revokeAll('ada')
  }
  return echo(request, context)
}

/** An instance on a shared store. `start` runs some work up to its store call of that index, and `finish` the rest. */
function instance(shared, tokens, { beforeEachCall = () => {}, limit } = {}) {
  let gate = beforeEachCall
  const gated =
    (method) =>
    async (...args) => {
      await gate()
      return shared[method](...args)
    }
  const store = Object.fromEntries(['get', 'set', 'delete', 'compareAndSet'].map((method) => [method, gated(method)]))
  const use = [formLogin(), storedSessions({ limit }), switchUser({ access: permitAll }), rememberMe({ tokens })]
  const users = { findByUsername: (username) => ({ username, password: 'ada-pw', authorities: [] }) }
  const providers = [passwordProvider({ users, encoder: PLAIN })]

  async function start(index, work) {
    let [calls, resume] = [0, () => {}]
    const held = new Promise((resolve) => {
      resume = resolve
    })
    const paused = new Promise((resolve) => {
      gate = () => {
        if (calls++ < index) return undefined
        resolve(true)
        return held
      }
    })
    const done = work()
    const isPaused = await Promise.race([paused, done.then(() => false)])
    const finish = () => {
      resume()
      return done
    }
    return { isPaused, finish }
  }
  return { ...site({ store, providers, use }, handler), start }
}

/**
 * Runs a part of the request, a part of the revocation, the rest of the request and the rest of the revocation, for
 * every two such parts. Returns those after which the revocation has reported success and the browser is logged in.
 */
async function survivors(tokens, arrange, options) {
  const found = []
  let runs = 0
  for (let [first, hasMore] = [0, true]; hasMore; first++) {
    for (let [second, isPaused] = [0, true]; isPaused; second++) {
      const shared = inMemoryStore()
      const [app, other] = [instance(shared, tokens, options), instance(shared, tokens, options)]
      const client = app.browser()
      const { request, revoke } = await arrange(client, other)
      const requesting = await app.start(first, request)
      const revoking = await other.start(second, revoke)
      await requesting.finish()
      if ((await revoking.finish()) && (await client.whoAmI()) !== 302) found.push([first, second])
      hasMore = requesting.isPaused
      isPaused = revoking.isPaused
      runs++
    }
  }
  expect(runs).toBeGreaterThan(10)
  return found
}

/** Logs in, and returns a function that revokes that session. */
async function logIn(client, { security }, fields) {
  await client.login('ada', undefined, fields)
  const [{ id }] = await security.sessions.list('ada')
  return () => security.sessions.revoke('ada', id)
}

function close({ jar }) {
  for (const name of jar.keys()) if (!name.includes('remember')) jar.delete(name)
}

const amend = (client) => () => client.post('/amend')
const switchToBob = (client) => () => client.post('/login/impersonate', { form: { username: 'bob' } })

describe.each(['signed', 'persistent'])('with %s tokens', { timeout: 60_000 }, (tokens) => {
  test('revoke ends a remembered login that switches user in the same request', async () => {
    const found = await survivors(tokens, async (client, other) => {
      const revoke = await logIn(client, other, REMEMBER)
      close(client)
      return { request: switchToBob(client), revoke }
    })
    expect(found).toEqual([])
  })

  test('revoke ends a session that gets a new id once the call has found it', async () => {
    for (const fields of [REMEMBER, undefined]) {
      const results = []
      // The first two store calls read the list and the session.
      for (let [index, isPaused] = [2, true]; isPaused; index++) {
        const shared = inMemoryStore()
        const [client, other] = [instance(shared, tokens).browser(), instance(shared, tokens)]
        const revoking = await other.start(index, await logIn(client, other, fields))
        await client.post('/amend')
        results.push([await revoking.finish(), await client.whoAmI()])
        isPaused = revoking.isPaused
      }
      expect(results.length).toBeGreaterThan(3)
      expect(results).toEqual(results.map(() => [true, 302]))
    }
  })

  test("revoke ends another session of the browser's token, which gets a new id", async () => {
    const found = await survivors(tokens, async (client, other) => {
      const revoke = await logIn(client, other, REMEMBER)
      close(client)
      expect(await client.whoAmI()).toBe('ada')
      return { request: amend(client), revoke }
    })
    expect(found).toEqual([])
  })
})

describe('a session that gets a new id', { timeout: 60_000 }, () => {
  test('is ended by a revoke that reports success', async () => {
    const found = await survivors('signed', async (client, other) => ({
      request: amend(client),
      revoke: await logIn(client, other),
    }))
    expect(found).toEqual([])
  })

  test("is ended with the user's other sessions", async () => {
    const found = await survivors('signed', async (client, other) => {
      const owner = other.browser()
      for (const each of [client, owner]) await each.login('ada')
      return { request: amend(client), revoke: async () => (await owner.post('/end-others')).ok }
    })
    expect(found).toEqual([])
  })

  test('is ended with them even if its browser names another slot', async () => {
    const found = await survivors(
      'signed',
      async (client, other) => {
        const owner = other.browser()
        for (const each of [client, owner]) await each.login('ada')
        client.marks.set('fetchward.slot', 'A'.repeat(22))
        return { request: amend(client), revoke: async () => (await owner.post('/end-others')).ok }
      },
      WITH_SLOTS,
    )
    expect(found).toEqual([])
  })

  test("is not mistaken for its browser's later login", async () => {
    const app = instance(inMemoryStore(), 'signed', WITH_SLOTS)
    const client = app.browser()
    await client.request('/login')
    await client.login('ada')
    const [{ id }] = await app.security.sessions.list('ada')
    await client.post('/logout')
    app.time.now += 2 * MINUTE
    await client.login('ada')
    await client.post(`/end?id=${id}`)
    expect(await client.whoAmI()).toBe('ada')
  })

  test("cannot keep the ending of the user's other sessions running, or make it report success", async () => {
    const shared = inMemoryStore()
    const client = instance(shared, 'signed').browser()
    let [isRacing, calls] = [false, 0]
    const owner = instance(shared, 'signed', {
      beforeEachCall: () => isRacing && ++calls < 1000 && client.post('/amend'),
    }).browser()
    for (const each of [client, owner]) await each.login('ada')
    isRacing = true
    await expect(owner.post('/end-others')).rejects.toThrow('one kept getting new ids')
    expect(calls).toBeLessThan(100)
  })

  test('is ended by the logout of the browser whose token was copied for it', async () => {
    const found = await survivors('signed', async (client, other) => {
      const owner = other.browser()
      await owner.login('ada', undefined, REMEMBER)
      client.jar.set('fetchward.remember', owner.jar.get('fetchward.remember'))
      expect(await client.whoAmI()).toBe('ada')
      return { request: amend(client), revoke: async () => (await owner.post('/logout')).status === 302 }
    })
    expect(found).toEqual([])
  })
})
