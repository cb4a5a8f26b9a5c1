// The applications that are measured. This file runs on every runtime.
import { authenticated, createSecurity, formLogin, hasRole, inMemoryUsers, permitAll } from 'fetchward'
import { secure } from 'fetchward/hono'
import { Hono } from 'hono'

export const SECRET = 'a secret that only the benchmark uses'
export const PAGE = '/area97/page'
export const BROWSER = { accept: 'text/html', 'sec-fetch-site': 'same-origin' }

export const areaRules = (count) =>
  Array.from({ length: count }, (_, index) => ({ match: `/area${index}/**`, access: hasRole('USER') }))

/** The default firewall, headers, CSRF check and session, and 100 rules. */
export const fullChain = (more = {}, password = '{noop}pw') =>
  createSecurity({
    secret: SECRET,
    users: inMemoryUsers([{ username: 'ada', password, authorities: ['ROLE_USER'] }]),
    use: [formLogin()],
    rules: [...areaRules(98), { match: '/public/**', access: permitAll }, { match: '/**', access: authenticated }],
    ...more,
  })

export function honoApp(...middleware) {
  const app = new Hono()
  for (const handler of middleware) app.use(handler)
  return app.get('/:area/page', (c) => c.text('hello'))
}

export const guardedApp = (...args) => honoApp(secure(fullChain(...args)))

/** Gives the session cookie. */
export async function logIn(fetch, origin = 'http://localhost') {
  const init = { method: 'POST', body: new URLSearchParams('username=ada&password=pw'), redirect: 'manual' }
  const response = await fetch(new Request(`${origin}/login`, init))
  return response.headers.get('set-cookie').split(';')[0]
}

/** One checked request. `headersFor` gets the number of the call, counted over all rounds. */
export function requesting(app, path, headersFor) {
  let calls = 0
  return async () => {
    const response = await app.fetch(new Request(`http://localhost${path}`, { headers: headersFor(calls++) }))
    if (response.status !== 200 || (await response.text()) !== 'hello')
      throw new Error(`${path} gave ${response.status}`)
  }
}
