// Single interleavings, each held open by hand. The simulation in test/simulation searches for others.
import { cookieSessions, formLogin, rememberMe, sessionKey, storedSessions, switchUser } from 'fetchward'
import { describe, expect, test } from 'vitest'
import { SCRIPT } from '../../../../../test/support/browser.ts'
import { echo, MINUTE, site } from '../../../../../test/support/site.ts'
import { remoteStore } from '../../../../../test/support/stores.ts'

const REMEMBER = { 'remember-me': 'on' }
const ONE_ONLY = { limit: { max: 1, whenReached: 'refuse' } }

/** Instances on one store, each with its clock that far ahead. */
function cluster(features, skews = [0], handler = echo) {
  const time = { now: Date.UTC(2026, 0, 1) }
  const store = remoteStore({ clock: () => time.now })
  const start = (skew) => site({ store, clock: () => time.now + skew, use: [formLogin(), ...features()] }, handler)
  return { time, store, apps: skews.map(start) }
}

/** Runs `interfere` to its end while the next store call that `matches` waits. */
function during(store, matches, interfere) {
  const seen = { happened: false }
  store.before = (method, key) => {
    if (!matches(method, key)) return undefined
    store.before = undefined
    seen.happened = true
    return interfere()
  }
  return seen
}

const close = ({ jar, marks }) => {
  for (const name of jar.keys()) if (!name.includes('remember')) jar.delete(name)
  marks.delete('fetchward.slot')
}

describe.each([cookieSessions, storedSessions])('%o', (sessions) => {
  const earlier = {
    'an expired session': async (client, time) => {
      await client.login('bob')
      time.now += 31 * MINUTE
    },
    "a visitor's session": async (client, time) => {
      await client.request('/me')
      time.now += 2 * MINUTE
    },
    'no session': () => {},
    "another user's session": async (client, time) => {
      await client.login('bob')
      time.now += 2 * MINUTE
    },
  }

  describe.each([undefined, { name: 'sid' }])('with the cookie %j', (cookie) => {
    test.each(Object.keys(earlier))('a late answer to a request with %s leaves a login alone', async (name) => {
      const { time, apps } = cluster(() => [sessions({ cookie })])
      const client = apps[0].browser()
      await earlier[name](client, time)
      const late = await apps[0].fetch(client.build('/me'))
      await client.login('ada')
      client.keep(late)
      expect(await client.whoAmI()).toBe('ada')
      await client.post('/logout')
      expect(await client.whoAmI()).toBe(302)
    })

    test('a browser that has dropped the cookie stays out', async () => {
      const client = cluster(() => [sessions({ cookie })]).apps[0].browser()
      for (const name of ['bob', 'ada']) await client.login(name)
      client.jar.delete(cookie?.name ?? 'fetchward')
      expect([await client.whoAmI(), await client.whoAmI()]).toEqual([302, 302])
    })
  })

  test('a proxy that passes only the named cookie keeps the saved page and the login', async () => {
    const { apps } = cluster(() => [sessions({ cookie: { name: '__session' } })])
    const client = apps[0].browser()
    const passOnlyOne = () => {
      for (const name of client.jar.keys()) if (name !== '__session') client.jar.delete(name)
    }
    await client.request('/reports')
    passOnlyOne()
    expect((await client.login('ada')).headers.get('location')).toBe('/reports')
    passOnlyOne()
    expect(await client.whoAmI()).toBe('ada')
  })

  test.each(['signed', 'persistent'])('a logout outlasts a late answer that a %s token logged in', async (tokens) => {
    const { time, apps } = cluster(() => [sessions(), rememberMe({ tokens })])
    const client = apps[0].browser()
    await client.login('ada', undefined, REMEMBER)
    time.now += 31 * MINUTE
    const late = await apps[0].fetch(client.build('/me'))
    await client.post('/logout')
    client.keep(late)
    expect([late.status, await client.whoAmI()]).toEqual([200, 302])
  })

  test('a logout outlasts the late answer to a login', async () => {
    const { apps } = cluster(() => [sessions()])
    const client = apps[0].browser()
    const late = await apps[0].fetch(client.build('/login', { form: { username: 'ada', password: 'ada-pw' } }))
    await client.post('/logout')
    client.keep(late)
    expect(await client.whoAmI()).toBe(302)
    await client.login('ada')
    expect(await client.whoAmI()).toBe('ada')
  })

  test('a login outlasts the late answer to a switch of user', async () => {
    const { apps } = cluster(() => [sessions(), switchUser({ access: 'ROLE_ADMIN' })])
    const client = apps[0].browser()
    await client.login('ada')
    const late = await apps[0].fetch(client.build('/login/impersonate', { form: { username: 'bob' } }))
    await client.login('ada')
    client.keep(late)
    expect(await client.whoAmI()).toBe('ada')
  })

  test.each([
    ['before', (stale, own) => `${stale}; ${own}`],
    ['after', (stale, own) => `${own}; ${stale}`],
  ])("another path's stale cookie of the same name, sent %s ours, is passed over", async (_, header) => {
    const { apps } = cluster(() => [sessions({ cookie: { name: 'JSESSIONID' } }), rememberMe()])
    const client = apps[0].browser()
    await client.login('ada', undefined, REMEMBER)
    for (const name of ['JSESSIONID', 'fetchward.remember']) {
      const cookie = header(`${name}=0123456789ABCDEF`, `${name}=${client.jar.get(name)}`)
      expect((await apps[0].get('/me', { cookie })).status).toBe(200)
    }
  })
})

describe.each(['signed', 'persistent'])('with %s tokens', (tokens) => {
  const remembering = (options) => () => [storedSessions(options), rememberMe({ tokens })]

  test('revokeAll ends a remembered login, whichever of its store calls it overtakes', async () => {
    for (let held = 0; ; held++) {
      const { store, apps } = cluster(remembering(), [0, 0])
      const client = apps[0].browser()
      await client.login('ada', undefined, REMEMBER)
      close(client)
      let calls = 0
      const race = during(
        store,
        () => calls++ === held,
        () => apps[1].security.sessions.revokeAll('ada'),
      )
      await client.whoAmI()
      if (!race.happened) return expect(held).toBeGreaterThan(3)
      expect([held, await client.whoAmI()]).toEqual([held, 302])
    }
  })

  test('revoking a session ends the tokens of both clicks on its login', async () => {
    const { apps } = cluster(remembering({ limit: { max: 2 } }))
    const [first, second] = [apps[0].browser(), apps[0].browser()]
    await first.request('/login')
    second.marks.set('fetchward.slot', first.marks.get('fetchward.slot'))
    for (const click of [first, second]) await click.login('ada', undefined, REMEMBER)
    const [{ id }] = await apps[0].security.sessions.list('ada')
    close(first)
    expect(await first.whoAmI()).toBe('ada')
    expect(await apps[0].security.sessions.list('ada')).toContainEqual(expect.objectContaining({ rememberedFrom: id }))
    await apps[0].security.sessions.revoke('ada', id)
    close(second)
    expect([await first.whoAmI(), await second.whoAmI()]).toEqual([302, 302])
  })

  test('a password frees the slot of a browser that was closed, and its token alone does not', async () => {
    const { apps } = cluster(remembering(ONE_ONLY))
    const client = apps[0].browser()
    await client.login('ada', undefined, REMEMBER)
    close(client)
    expect(await client.whoAmI()).toBe(302)
    await client.login('ada')
    expect([await client.whoAmI(), (await apps[0].security.sessions.list('ada')).length]).toEqual(['ada', 1])
  })

  describe.each(['signed', 'persistent'])('a late request with a displaced session and a %s token', (tokens) => {
    async function displacedAndBack(path, init) {
      const { apps } = cluster(() => [storedSessions({ limit: { max: 1 } }), rememberMe({ tokens })])
      const [client, other] = [apps[0].browser(), apps[0].browser()]
      await client.login('ada', undefined, REMEMBER)
      await other.login('ada')
      const late = client.build(path, init)
      await client.login('ada')
      client.keep(await apps[0].fetch(late))
      return client
    }

    test("leaves the browser's newer login alone, and still ends the token", async () => {
      const client = await displacedAndBack('/me', { headers: SCRIPT })
      expect(await client.whoAmI()).toBe('ada')
      close(client)
      expect(await client.whoAmI()).toBe(302)
    })

    test('ends that login too if it is a logout', async () => {
      expect(await (await displacedAndBack('/logout', { method: 'POST' })).whoAmI()).toBe(302)
    })
  })

  test("another user's login in the browser is not linked to the token", async () => {
    const { apps } = cluster(remembering())
    const client = apps[0].browser()
    await client.login('ada', undefined, REMEMBER)
    await client.login('bob')
    expect(await apps[0].security.sessions.list('bob')).toMatchObject([
      { device: undefined, rememberedFrom: undefined },
    ])
  })

  test('a token does not lead back into a switch of user', async () => {
    const { apps } = cluster(() => [...remembering()(), switchUser({ access: 'ROLE_ADMIN' })])
    const client = apps[0].browser()
    await client.login('ada', undefined, REMEMBER)
    close(client)
    await client.post('/login/impersonate', { form: { username: 'bob' } })
    expect(await client.whoAmI()).toBe('bob')
    close(client)
    expect([await client.whoAmI(), await client.whoAmI()]).toEqual(['ada', 'ada'])
  })

  test("a remembered browser's 30 parallel requests share one session, and lose no write", async () => {
    const keys = Array.from({ length: 30 }, (_, index) => sessionKey(`key${index}`))
    const { time, store, apps } = cluster(remembering({ limit: { max: 2 } }), [0], async ({ url }, { session }) => {
      const index = new URL(url).searchParams.get('set')
      if (index) await session.set(keys[index], true)
      return Response.json(keys.filter((key) => session.get(key)).length)
    })
    const client = apps[0].browser()
    await client.login('ada', undefined, REMEMBER)
    time.now += 31 * MINUTE
    store.calls.length = 0
    await Promise.all(keys.map((_, index) => client.request(`/x?set=${index}`)))
    expect(store.calls.length).toBeLessThanOrEqual(30 * 20)
    expect(await (await client.request('/x')).json()).toBe(30)
    expect(await apps[0].security.sessions.list('ada')).toHaveLength(1)
  })
})

test('revokeAll ends a password login that it overtakes after the password was checked', async () => {
  const { store, apps } = cluster(() => [storedSessions()], [0, 0])
  const client = apps[0].browser()
  const race = during(
    store,
    (_, key) => key.startsWith('sessions-of:'),
    () => apps[1].security.sessions.revokeAll('ada'),
  )
  await client.login('ada')
  expect([race.happened, await client.whoAmI()]).toEqual([true, 302])
  await client.login('ada')
  expect(await client.whoAmI()).toBe('ada')
})

test.each(['session:', 'sessions-of:'])(
  'a clock that is ahead gains no slot while a login writes %s',
  async (prefix) => {
    const { store, apps } = cluster(() => [storedSessions(ONE_ONLY)], [0, 11_000])
    const clients = apps.map((app) => app.browser())
    const race = during(
      store,
      (method, key) => method !== 'get' && key.startsWith(prefix),
      () => clients[1].login('ada'),
    )
    await clients[0].login('ada')
    expect([race.happened, await clients[0].whoAmI(), await clients[1].whoAmI()]).toEqual([true, 302, 'ada'])
  },
)

test("a clock that is ahead takes no parallel request's token for a stolen one", async () => {
  const { time, apps } = cluster(() => [storedSessions(), rememberMe({ tokens: 'persistent' })], [0, 2 * MINUTE])
  const client = apps[0].browser()
  await client.login('ada', undefined, REMEMBER)
  time.now += 40 * MINUTE
  const parallel = client.build('/me')
  expect([await client.whoAmI(), await client.whoAmI()]).toEqual(['ada', 'ada'])
  expect([(await apps[1].fetch(parallel)).status, apps[1].events('loginFailure')]).toEqual([200, []])
})

test('a login that is repeated after its answer was lost takes no second slot', async () => {
  const { time, apps } = cluster(() => [storedSessions(ONE_ONLY)])
  const client = apps[0].browser()
  await client.request('/login')
  await apps[0].fetch(client.build('/login', { form: { username: 'ada', password: 'ada-pw' } }))
  time.now += 5 * MINUTE
  await client.login('ada')
  expect(await client.whoAmI()).toBe('ada')
})

test('both clicks on a login share a session, also during a switch of user', async () => {
  const { apps } = cluster(() => [storedSessions(), switchUser({ access: 'ROLE_ADMIN' })])
  const client = apps[0].browser()
  await client.login('ada')
  await client.post('/login/impersonate', { form: { username: 'bob' } })
  const [first, second] = [1, 2].map(() => client.build('/login', { form: { username: 'ada', password: 'ada-pw' } }))
  const late = await apps[0].fetch(first)
  client.keep(await apps[0].fetch(second))
  client.keep(late)
  expect([await client.whoAmI(), (await apps[0].security.sessions.list('ada')).length]).toEqual(['ada', 1])
})

test('a right password gets in with the cookie of a displaced session', async () => {
  const { apps } = cluster(() => [storedSessions({ limit: { max: 1 } })])
  const [first, second] = [apps[0].browser(), apps[0].browser()]
  for (const client of [first, second, first]) await client.login('ada')
  expect([await first.whoAmI(), await second.whoAmI()]).toEqual(['ada', 302])
})

test("no visitor's GET writes to the store", async () => {
  const { store, apps } = cluster(() => [storedSessions(ONE_ONLY), rememberMe({ tokens: 'persistent' })])
  const cookies = [
    '',
    `fetchward=u${'A'.repeat(43)}`,
    `fetchward.remember=a.${'A'.repeat(43)}`,
    'fetchward.visit=cAAAA',
  ]
  for (const cookie of cookies) {
    for (const path of ['/me', '/login', '/login?error', '/logout', '/public/x']) {
      for (const headers of [{}, SCRIPT]) await apps[0].get(path, { cookie, ...headers })
    }
  }
  expect(store.calls.filter(([method]) => method !== 'get')).toEqual([])
})
