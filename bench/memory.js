// Memory under a flood that no two requests of repeat: whatever is kept for a stranger must be bounded.
import {
  authenticated,
  createSecurity,
  formLogin,
  httpBasic,
  memoryStore,
  passwordProvider,
  plainTextEncoder,
  rememberMe,
  storedSessions,
} from 'fetchward'

const REQUESTS = Number(process.env.REQUESTS ?? 1_000_000)
const AT_ONCE = 50

const users = { findByUsername: () => undefined }
const common = {
  secret: crypto.randomUUID(),
  // A cheap hash, so that a million logins take minutes.
  providers: [passwordProvider({ users, encoder: plainTextEncoder() })],
  rules: [{ match: '/**', access: authenticated }],
}
const setups = {
  'cookie sessions, no store': () => ({ use: [formLogin(), httpBasic(), rememberMe()] }),
  'stored sessions, a memory store of 16 MiB': () => ({
    store: memoryStore({ maxBytes: 16 * 2 ** 20 }),
    use: [formLogin(), httpBasic(), storedSessions(), rememberMe({ tokens: 'persistent' })],
  }),
}

/** Each has cookies and an address of its own. Half guess at a name of their own, and half start a session. */
async function visit(security, index) {
  const token = String(index).padStart(43, 'A')
  const guesses = index % 2 === 0
  const headers = new Headers({ cookie: `fetchward=u${token}; fetchward.remember=${index}.${token}` })
  if (guesses) headers.set('authorization', `Basic ${btoa(`user${index}:guess`)}`)
  const head = { method: 'GET', url: `http://localhost/page/${index}`, headers }
  const remoteAddress = () => `10.${index >> 16}.${(index >> 8) & 255}.${index & 255}`
  const { response } = await security.handle(head, { remoteAddress })
  if (response?.status !== (guesses ? 401 : 302)) throw new Error(`Request ${index} gave ${response?.status}`)
}

async function heapInUse() {
  await new Promise((resolve) => setTimeout(resolve, 100))
  globalThis.gc()
  return process.memoryUsage().heapUsed / 2 ** 20
}

console.log(`\nHeap in MiB after each fifth of ${REQUESTS} requests with distinct cookies, names and addresses`)
for (const [name, setup] of Object.entries(setups)) {
  const security = createSecurity({ ...common, ...setup() })
  const heaps = []
  for (let done = 0; done < REQUESTS; done += AT_ONCE) {
    await Promise.all(Array.from({ length: AT_ONCE }, (_, offset) => visit(security, done + offset)))
    if ((done + AT_ONCE) % (REQUESTS / 5) === 0) heaps.push(await heapInUse())
  }
  const ratio = heaps.at(-1) / heaps[0]
  const figures = heaps.map((heap) => heap.toFixed(1).padStart(6)).join('')
  console.log(`  ${name.padEnd(44)}${figures}  ${ratio.toFixed(2)}×  target 1.1×: ${ratio <= 1.1 ? 'met' : 'MISSED'}`)
}
