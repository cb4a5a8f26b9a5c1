import { execFileSync } from 'node:child_process'
import { cpus } from 'node:os'
import { fileURLToPath } from 'node:url'
import { authenticated, createSecurity, formLogin, hasRole, inMemoryUsers, permitAll } from 'fetchward'
import { secure } from 'fetchward/hono'
import { Hono } from 'hono'
import { csrf } from 'hono/csrf'
import { secureHeaders } from 'hono/secure-headers'
import { interleaved, report } from './measure.js'

const areaRules = (count) =>
  Array.from({ length: count }, (_, index) => ({ match: `/area${index}/**`, access: hasRole('USER') }))

const security = createSecurity({
  secret: crypto.randomUUID(),
  users: inMemoryUsers([{ username: 'ada', password: '{noop}pw', authorities: ['ROLE_USER'] }]),
  use: [formLogin()],
  rules: [...areaRules(98), { match: '/public/**', access: permitAll }, { match: '/**', access: authenticated }],
})

function app(...middleware) {
  const hono = new Hono()
  for (const handler of middleware) hono.use(handler)
  return hono.get('/:area/page', (c) => c.text('hello'))
}

const guarded = app(secure(security))
const login = await guarded.request('/login', { method: 'POST', body: new URLSearchParams('username=ada&password=pw') })
const cookie = login.headers.get('set-cookie').split(';')[0]

const requesting = (hono, path, sent) => async () => {
  const headers = { accept: 'text/html', 'sec-fetch-site': 'same-origin', cookie: sent }
  const response = await hono.fetch(new Request(`http://localhost${path}`, { headers }))
  if (response.status !== 200 || (await response.text()) !== 'hello') throw new Error(`${path} gave ${response.status}`)
}

function deciding(count) {
  const policy = createSecurity({ rules: areaRules(count) })
  const as = { name: 'ada', authorities: ['ROLE_USER'] }
  return async (call) => {
    if (!(await policy.decide({ path: `/area${(call * 7919) % count}/page`, as })).granted) throw new Error('denied')
  }
}

console.log(
  `Node ${process.versions.node}, ${cpus().length} × ${cpus()[0].model}. Medians, with the ratio's quartiles.`,
)

report(
  'One GET through Hono, in process, with 100 rules',
  await interleaved(
    [
      { name: 'bare Hono route', run: requesting(app(), '/area97/page', cookie) },
      { name: "Hono's secureHeaders and csrf", run: requesting(app(secureHeaders(), csrf()), '/area97/page', cookie) },
      { name: 'fetchward, returning user', run: requesting(guarded, '/area97/page', cookie), target: 2 },
      { name: 'fetchward, visitor on a public page', run: requesting(guarded, '/public/page', 'theme=dark') },
    ],
    3000,
  ),
)

report(
  'One call of decide(), paths varied',
  await interleaved(
    [10, 10_000].map((count) => ({ name: `${count} rules`, run: deciding(count) })),
    5000,
  ),
)

const reloadCase = fileURLToPath(new URL('reload.js', import.meta.url))
execFileSync(process.execPath, ['--expose-gc', reloadCase], { stdio: 'inherit' })
execFileSync(process.execPath, [fileURLToPath(new URL('analysis.js', import.meta.url))], { stdio: 'inherit' })
