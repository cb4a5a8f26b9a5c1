// The application that the method suite runs on every host. Nothing in it is handed the context.
import { createAuthentication, createSecurity, formLogin, hasRole, permitAll } from 'fetchward'
import { currentContext, methodSecurity, postFilter, secured } from 'fetchward/method'

const namedInHeader = {
  name: 'named-in-header',
  at: 'pre-auth',
  handle(exchange) {
    const username = exchange.request.headers.get('x-user')
    if (!username) return
    const authorities = username === 'ada' ? ['ROLE_ADMIN'] : []
    return exchange.login(createAuthentication({ username, authorities }), { session: false })
  },
}

export function buildSecurity({ SECRET }) {
  const common = { filters: [namedInHeader], rules: [{ match: '/**', access: permitAll }] }
  return createSecurity({
    secret: SECRET,
    users: { findByUsername: () => undefined },
    allowForwards: true,
    accessDeniedHandler: (exchange) =>
      exchange.request.query.has('pretty') ? exchange.forward('/name', 403) : undefined,
    chains: [
      { match: '/plain/**', ...common },
      { use: [formLogin(), methodSecurity()], ...common },
    ],
  })
}

const pause = () => new Promise((resolve) => setTimeout(resolve, Math.random() * 10))
export const whoAmI = secured(permitAll, () => currentContext().authentication.name)
const adminsOnly = secured(hasRole('ADMIN'), async () => 'secret')

const ownNames = postFilter('filterObject == authentication.name', async function* () {
  for (let round = 0; round < 2; round++) {
    await pause()
    yield* ['ada', whoAmI()]
  }
})

/** The user's name six times: before and after awaits, from a filtered generator, and as the host pulls. */
async function names() {
  const seen = [whoAmI()]
  await pause()
  seen.push(whoAmI())
  const generator = ownNames()
  let pulls = 0
  async function pull(controller) {
    const before = whoAmI()
    await pause()
    const name = seen.shift() ?? (await generator.next()).value ?? whoAmI()
    controller.enqueue(new TextEncoder().encode(name === before ? `${name}\n` : 'mixed\n'))
    if (++pulls === 6) controller.close()
  }
  return new Response(new ReadableStream({ pull }, { highWaterMark: 0 }))
}

export async function handler(request) {
  const { pathname } = new URL(request.url)
  if (pathname === '/names') return names()
  if (pathname === '/admins-only') return new Response(await adminsOnly())
  await request.text()
  return new Response(whoAmI(), { headers: { 'content-type': 'text/x-name' } })
}
