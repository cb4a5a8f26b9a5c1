// Memory under a flood that no two requests of repeat: whatever is kept for a stranger must be bounded.
// REQUESTS sets its size, and FLOOD and ROUTES pick floods and routes by name. STATUSES=1 lists each route's answers.
import { createHmac } from 'node:crypto'
import {
  authenticated,
  createSecurity,
  formLogin,
  httpBasic,
  inMemoryStore,
  inMemoryUsers,
  passwordProvider,
  plainTextEncoder,
  rememberMe,
  storedSessions,
} from 'fetchward'
import { bearerJwt } from 'fetchward/jwt'
import { CREDENTIALS, everyFeature, fieldsOf, ORIGIN } from './every-feature.js'
import { verdict } from './measure.js'

const REQUESTS = Number(process.env.REQUESTS ?? 1_000_000)
const AT_ONCE = 50

const SECRET = crypto.randomUUID()
const common = {
  secret: SECRET,
  // A cheap hash, so that a million logins take minutes.
  providers: [passwordProvider({ users: { findByUsername: () => undefined }, encoder: plainTextEncoder() })],
  rules: [{ match: '/**', access: authenticated }],
}

/** Made-up cookies. Half guess at a name of their own, and half start a session. */
function stranger(index) {
  const token = String(index).padStart(43, 'A')
  const cookie = `fetchward=u${token}; fetchward.remember=${index}.${token}`
  return index % 2 ? [{ cookie }, 302] : [{ cookie, authorization: `Basic ${btoa(`user${index}:guess`)}` }, 401]
}

/** Half bring a new valid token, and half the new valid cookie that an earlier request was given. */
function customer(index, cookie) {
  if (index % 2) return [{ cookie }, 302]
  const parts = [{ alg: 'HS256' }, { iss: 'bench', aud: 'bench', sub: `user${index}`, exp: 4e9 }]
  const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')
  return [{ authorization: `Bearer ${signed}.${createHmac('sha256', SECRET).update(signed).digest('base64url')}` }, 200]
}

const addressOf = (index) => `10.${index >> 16}.${(index >> 8) & 255}.${index & 255}`

/** Visitors who each send one kind of credentials for a page, from `client`. */
function pageVisitors(client, config) {
  const security = createSecurity({ ...common, ...config })
  const cookies = Array(AT_ONCE).fill('')
  return async (index) => {
    cookies[index % AT_ONCE] = await visit(security, index, client(index, cookies[index % AT_ONCE]))
  }
}

/** Strangers who take turns at every route and kind of credentials. `answers` counts their statuses. */
function routeVisitors({ use = [], ...config }, answers) {
  const users = inMemoryUsers([])
  const security = createSecurity({
    ...common,
    ...config,
    publicOrigin: ORIGIN,
    providers: [passwordProvider({ users, encoder: plainTextEncoder() })],
    use: [...everyFeature({ users, secret: SECRET, stored: use.length > 0 }), ...use],
  })
  const { routes } = security.describe().chains[0]
  const targets = [
    ...Object.entries(CREDENTIALS).map(([name, headersOf]) => ({ name, method: 'GET', path: '/page/{id}', headersOf })),
    ...routes.flatMap(({ match, methods }) =>
      methods.map((method) => ({ name: `${method} ${match}`, method, path: match })),
    ),
  ].filter(({ name }) => new RegExp(process.env.ROUTES ?? '').test(name))

  async function send(index, name, url, init) {
    const pending = []
    const connection = { remoteAddress: () => addressOf(index), waitUntil: (work) => pending.push(work) }
    const outcome = await security.handle(new Request(url, init), connection)
    const response = outcome.finish(outcome.response ?? new Response())
    await Promise.all([response.arrayBuffer(), ...pending])
    if (response.status >= 500) throw new Error(`${name} gave ${response.status}`)
    answers.set(name, (answers.get(name) ?? new Set()).add(response.status))
    return response
  }

  return async (index) => {
    const { name, method, path, headersOf } = targets[index % targets.length]
    const id = `stranger${index}`
    const url = ORIGIN + path.replace(/\{.*?\}|\*+/g, id)
    const headers = { accept: 'text/html', 'accept-language': `x-${index}`, origin: ORIGIN, ...headersOf?.(id, url) }
    const fields = new URLSearchParams(fieldsOf(id))
    let response = await (method === 'GET'
      ? send(index, name, `${url}?${fields}`, { headers })
      : send(index, name, url, { method, headers, body: fields }))
    if (response.status === 415) {
      const asJson = { ...headers, 'content-type': 'application/json' }
      response = await send(index, name, url, { method, headers: asJson, body: JSON.stringify(fieldsOf(id)) })
    }

    // A stranger who is sent to a provider comes back with the right state, and a made-up code or ticket.
    const sentTo = new URL(response.headers.get('location') ?? '/', ORIGIN).searchParams
    const callback = URL.parse(sentTo.get('redirect_uri') ?? sentTo.get('service'))
    if (!callback) return
    fields.set('state', sentTo.get('state') ?? callback.searchParams.get('state'))
    const cookie = response.headers
      .getSetCookie()
      .map((line) => line.split(';')[0])
      .join('; ')
    await send(index, `${name}, and back`, `${ORIGIN}${callback.pathname}?${fields}`, {
      headers: { ...headers, cookie },
    })
  }
}

const smallStore = () => inMemoryStore({ maxBytes: 16 * 2 ** 20 })

const floods = [
  {
    name: 'valid cookies and tokens',
    start: () =>
      pageVisitors(customer, {
        use: [formLogin(), bearerJwt({ issuer: 'bench', audience: 'bench', algorithms: ['HS256'], key: SECRET })],
      }),
  },
  {
    name: 'strangers, cookie sessions',
    start: () => pageVisitors(stranger, { use: [formLogin(), httpBasic(), rememberMe()] }),
  },
  {
    name: 'strangers, a memory store of 16 MiB',
    start: () =>
      pageVisitors(stranger, {
        store: smallStore(),
        use: [formLogin(), httpBasic(), storedSessions(), rememberMe({ tokens: 'persistent' })],
      }),
  },
  { name: 'every route, cookie sessions', start: (answers) => routeVisitors({}, answers) },
  {
    name: 'every route, a memory store of 16 MiB',
    start: (answers) => routeVisitors({ store: smallStore(), use: [storedSessions()] }, answers),
  },
  {
    name: 'every route, the default store of 64 MiB',
    start: (answers) => routeVisitors({ store: inMemoryStore(), use: [storedSessions()] }, answers),
  },
].filter(({ name }) => name.includes(process.env.FLOOD ?? ''))

/** Gives the cookie that the answer sets. */
async function visit(security, index, [headers, status]) {
  const head = { method: 'GET', url: `http://localhost/page/${index}`, headers: new Headers(headers) }
  const outcome = await security.handle(head, { remoteAddress: () => addressOf(index) })
  const got = outcome.response?.status ?? 200
  if (got !== status) throw new Error(`Request ${index} gave ${got}`)
  let cookie = ''
  outcome.writeHeaders(
    {
      has: () => false,
      append(name, value) {
        if (name === 'set-cookie') cookie = value.split(';')[0]
      },
    },
    got,
  )
  if (got === 302 && !cookie) throw new Error(`Request ${index} was given no cookie`)
  return cookie
}

async function heapInUse() {
  await new Promise((resolve) => setTimeout(resolve, 100))
  globalThis.gc()
  return process.memoryUsage().heapUsed / 1e6
}

async function flood(visitor) {
  const heaps = [await heapInUse()]
  for (let done = 0; done < REQUESTS; done += AT_ONCE) {
    await Promise.all(Array.from({ length: AT_ONCE }, (_, offset) => visitor(done + offset)))
    if ((done + AT_ONCE) % (REQUESTS / 5) === 0) heaps.push(await heapInUse())
  }
  // Keeps the chain from being collected before the last weighing.
  await visitor(REQUESTS)
  return heaps
}

console.log(`\nHeap in MB at the start, and after each fifth of ${REQUESTS} requests with distinct paths and addresses`)
for (const one of floods) {
  const answers = new Map()
  const heaps = await flood(one.start(answers))
  const figures = heaps.map((heap) => heap.toFixed(1).padStart(6)).join('')
  console.log(
    `  ${one.name.padEnd(40)}${figures}${verdict('within 20 MB of the start', Math.max(...heaps) - heaps[0] <= 20)}`,
  )
  if (process.env.STATUSES)
    for (const [name, statuses] of answers) console.log(`    ${name}: ${[...statuses].join(', ')}`)
}
