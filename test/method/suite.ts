import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { browser, location, NAVIGATION } from '../support/browser.ts'
import { overSocket } from '../support/sockets.ts'

/** What every host must do with the application in app.js. `start` gives `{ port, stop }`. */
export function methodSuite(name, start) {
  describe(name, () => {
    let host
    beforeAll(async () => {
      host = await start()
    })
    afterAll(() => host?.stop())

    const send = (user, path, init) =>
      browser(overSocket(host.port)).request(path, { headers: user ? { 'x-user': user } : NAVIGATION, ...init })
    const read = async (sent) => [(await sent).status, await (await sent).text()]

    test('1,000 interleaved requests each see only their own user, across awaits and streams', async () => {
      const waiting = Array.from({ length: 1000 }, (_, index) => `user${index}`)
      const expected = Object.fromEntries(waiting.map((user) => [user, `${user}\n`.repeat(6)]))
      const seen = {}
      // 250 at a time, which a listening socket's backlog and the usual limit on open files can take.
      const client = async () => {
        for (let user; (user = waiting.pop()); ) seen[user] = await (await send(user, '/names')).text()
      }
      await Promise.all(Array.from({ length: 250 }, client))
      expect(seen).toEqual(expected)
    }, 120_000)

    test('a denial becomes the login challenge or a 403', async () => {
      expect(location(await send(undefined, '/admins-only'))).toBe('/login')
      expect((await send('bob', '/admins-only')).status).toBe(403)
      expect(await read(send('ada', '/admins-only'))).toEqual([200, 'secret'])
    })

    // Connect cannot go back to its routes after an error.
    if (!name.includes('connect'))
      test('the page that a denial is forwarded to knows the user', async () => {
        expect(await read(send('bob', '/admins-only?pretty'))).toEqual([403, 'bob'])
      })

    test('the context outlasts reading a body, and the response keeps its headers', async () => {
      const response = await send('bob', '/name', { json: 'x'.repeat(300_000) })
      expect([await response.text(), response.headers.get('content-type')]).toEqual(['bob', 'text/x-name'])
    })

    // The suite's own bridges to Node's hosts pass every body on as a stream, and Deno does not show which is text.
    if (!/http|express|connect|fastify|Deno/.test(name))
      test('a text response keeps its length', async () => {
        expect((await send('ada', '/admins-only')).headers.get('content-length')).toBe('6')
      })

    test('a chain without the feature has no context, and denies', async () => {
      expect((await send('ada', '/plain/name')).status).toBe(403)
    })
  })
}
