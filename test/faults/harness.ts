import { inspect } from 'node:util'
import { inMemoryStore, inMemoryUsers } from 'fetchward'
import { afterEach, beforeEach, expect, vi } from 'vitest'
import { browser, location } from '../support/browser.ts'
import { ADA, BOB, SECRET, site } from '../support/site.ts'

export const PASSWORD = 'ada-pw'
export const TOKEN = 'a-token-that-must-not-be-logged'

/** What each fault does in place of the port. `late` resolves once the request has had its answer. */
export const FAULTS = {
  throws: ({ error }) => {
    throw error
  },
  rejects: ({ error }) => Promise.reject(error),
  // biome-ignore lint/suspicious/noThenProperty: query builders are such objects
  'gives a thenable that rejects': ({ error }) => ({ then: (_, reject) => void reject(error) }),
  hangs: () => new Promise(() => {}),
  'rejects too late': ({ error, late }) => late.then(() => Promise.reject(error)),
  'answers too late': ({ healthy, late }) => late.then(healthy),
}
export const isSlow = (fault) => /hangs|late/.test(fault)

const turn = () => new Promise((resolve) => setImmediate(resolve))

/** Lets work that nobody awaits run on. Web Crypto answers from another thread, so promises alone would not. */
export async function drain() {
  for (let round = 0; round < 12; round++) await crypto.subtle.digest('SHA-256', new Uint8Array(1))
  await turn()
}

let printed = []

/** Fakes the timers, records the console, and fails a test that leaves a rejection unhandled. */
export function watchProcess() {
  const unhandled = []
  const note = (reason) => unhandled.push(reason)
  beforeEach(() => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
    process.on('unhandledRejection', note)
    printed = []
    for (const level of ['error', 'warn', 'info', 'log']) {
      vi.spyOn(console, level).mockImplementation((...line) => void printed.push(line))
    }
  })
  afterEach(async () => {
    await turn()
    process.off('unhandledRejection', note)
    vi.useRealTimers()
    vi.restoreAllMocks()
    expect(unhandled.splice(0)).toEqual([])
  })
}

export const consoleLines = () => printed

/** Moves the timers on, but only while `isStuck`, so that a slow machine times nothing out. */
export async function outwait(work, isStuck = () => true) {
  let done = false
  const watched = Promise.resolve(work).finally(() => {
    done = true
  })
  watched.catch(() => {})
  while (!done) {
    await (isStuck() ? drain() : turn())
    if (!done && isStuck()) await vi.advanceTimersToNextTimerAsync()
  }
  return watched
}

/**
 * Builds a row's application and makes its request, with the fault in the port's call of that number. A row has:
 * `config(port)`, in which `port(healthy)` marks the function under test; `before(client)`, which runs with the port
 * healthy; `act(client)`, the request; and perhaps `handle(context)`, which runs in the application.
 */
export async function trial(row, fault, faultyCall = 1) {
  const { promise: late, resolve: release } = deferred()
  const seen = { calls: 0, reached: 0, armed: false, thrown: [], responses: [], writes: [], injected: undefined }
  const secrets = new Set([PASSWORD, TOKEN, SECRET])

  const port =
    (healthy) =>
    (...given) => {
      if (!seen.armed || ++seen.calls !== faultyCall || !fault) return healthy(...given)
      const quoted = [...secrets, ...given.filter((value) => typeof value === 'string')]
      const message = `failed on ${quoted.join('\n    at ')}`
      seen.injected = Object.assign(new Error(message, { cause: new Error(message) }), { code: 'EDOWN', quoted })
      return fault({ error: seen.injected, late, healthy: () => healthy(...given) })
    }

  const kept = inMemoryStore()
  const store = { ...kept }
  for (const name of ['set', 'compareAndSet']) {
    store[name] = (key, ...rest) => {
      seen.writes.push(key)
      return kept[name](key, ...rest)
    }
  }
  const given = await row.config(port, store)
  const users = 'providers' in given ? {} : { users: inMemoryUsers([ADA, BOB]) }
  const app = site({ store, ...users, ...given }, async (_, context) => {
    if (seen.armed) await row.handle?.(context, port)
    seen.reached++
    return Response.json({ name: context.authentication.name })
  })
  const client = browser(async (request) => {
    for (const value of client.jar.values()) if (value.length > 20) secrets.add(value)
    const response = await app.fetch(request).catch((error) => {
      seen.thrown.push(error)
      return new Response(null, { status: 500 })
    })
    seen.responses.push([
      [...response.headers].filter(([name]) => name !== 'set-cookie'),
      await response.clone().text(),
    ])
    return response
  })

  await row.before?.(client, app)
  Object.assign(seen, { armed: true, reached: 0 })
  const eventsBefore = app.log.length
  let response = await outwait(row.act(client), () => seen.injected)
  seen.armed = false
  const [events, writes] = [app.log.slice(eventsBefore), seen.writes.length]
  if (row.logsIn && response.status === 302)
    response = await client.request(new URL(location(response), 'http://app.test').pathname)
  release()
  if (fault) await drain()

  const output = () => [seen.responses, app.log, printed, row.passesErrorOn ? [] : seen.thrown]
  return {
    ...seen,
    app,
    client,
    status: response.status,
    errors: events.filter(({ type }) => type === 'error').map(({ error }) => error),
    lateEvents: app.log.slice(eventsBefore + events.length).map(({ type }) => type),
    lateWrites: seen.writes.slice(writes),
    leaks() {
      const text = inspect(output(), { depth: 12, showHidden: true, maxStringLength: null }) + JSON.stringify(output())
      return [...secrets].filter((secret) => text.includes(secret))
    },
  }
}

export function deferred() {
  let resolve
  const promise = new Promise((given) => {
    resolve = given
  })
  return { promise, resolve }
}
