// Memory under a flood that no two requests of repeat: whatever is kept for a stranger must be bounded.
import { createHmac } from 'node:crypto'
import {
  authenticated,
  createSecurity,
  formLogin,
  httpBasic,
  inMemoryStore,
  passwordProvider,
  plainTextEncoder,
  rememberMe,
  storedSessions,
} from 'fetchward'
import { bearerJwt } from 'fetchward/jwt'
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

const floods = [
  {
    name: 'valid cookies and tokens',
    client: customer,
    config: () => ({
      use: [formLogin(), bearerJwt({ issuer: 'bench', audience: 'bench', algorithms: ['HS256'], key: SECRET })],
    }),
  },
  {
    name: 'strangers, cookie sessions',
    client: stranger,
    config: () => ({ use: [formLogin(), httpBasic(), rememberMe()] }),
  },
  {
    name: 'strangers, a memory store of 16 MiB',
    client: stranger,
    config: () => ({
      store: inMemoryStore({ maxBytes: 16 * 2 ** 20 }),
      use: [formLogin(), httpBasic(), storedSessions(), rememberMe({ tokens: 'persistent' })],
    }),
  },
]

/** Gives the cookie that the answer sets. */
async function visit(security, index, [headers, status]) {
  const head = { method: 'GET', url: `http://localhost/page/${index}`, headers: new Headers(headers) }
  const remoteAddress = () => `10.${index >> 16}.${(index >> 8) & 255}.${index & 255}`
  const outcome = await security.handle(head, { remoteAddress })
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

async function flood({ config, client }) {
  const security = createSecurity({ ...common, ...config() })
  const heaps = [await heapInUse()]
  let cookies = Array(AT_ONCE).fill('')
  for (let done = 0; done < REQUESTS; done += AT_ONCE) {
    cookies = await Promise.all(
      cookies.map((cookie, offset) => visit(security, done + offset, client(done + offset, cookie))),
    )
    if ((done + AT_ONCE) % (REQUESTS / 5) === 0) heaps.push(await heapInUse())
  }
  // Keeps it from being collected before the last weighing.
  security.describe()
  return heaps
}

console.log(`\nHeap in MB at the start, and after each fifth of ${REQUESTS} requests with distinct paths and addresses`)
for (const one of floods) {
  const heaps = await flood(one)
  const figures = heaps.map((heap) => heap.toFixed(1).padStart(6)).join('')
  console.log(
    `  ${one.name.padEnd(40)}${figures}${verdict('within 20 MB of the start', Math.max(...heaps) - heaps[0] <= 20)}`,
  )
}
