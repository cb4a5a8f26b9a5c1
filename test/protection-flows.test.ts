// Conversations recorded from Spring Security, each against the options that say what its configuration said.
import { readFileSync } from 'node:fs'
import {
  accessDeniedPage,
  authenticated,
  createSecurity,
  csrfTokens,
  formLogin,
  hasRole,
  httpBasic,
  inMemoryUsers,
  logout,
  memoryStore,
  permitAll,
  securityHeaders,
  storedSessions,
} from 'fetchward'
import { expect, test } from 'vitest'
import { browser } from './support/browser.ts'
import { SECRET } from './support/site.ts'

const users = inMemoryUsers([
  { username: 'nora', password: '{noop}tulip7', authorities: ['ROLE_USER'] },
  { username: 'omar', password: '{noop}cedar9', authorities: ['ROLE_USER', 'ROLE_ADMIN'] },
])
const open = (match, channel) => ({ match, access: permitAll, channel })
const forUsers = (match, channel) => ({ match, access: hasRole('USER'), channel })

const oldLogin = formLogin({
  loginPage: '/spring_security_login',
  generatePage: true,
  processingUrl: '/j_spring_security_check',
  usernameParameter: 'j_username',
  passwordParameter: 'j_password',
})

const NO_HEADERS = {
  cacheControl: false,
  contentTypeOptions: false,
  frameOptions: false,
  referrerPolicy: false,
  strictTransportSecurity: false,
}
const NO_CACHE = {
  cacheControl: 'no-cache, no-store, max-age=0, must-revalidate',
  custom: { pragma: 'no-cache', expires: '0' },
}
const USUAL = { ...NO_CACHE, referrerPolicy: false, xssProtection: '1; mode=block' }
const TUNED = {
  frameOptions: 'SAMEORIGIN',
  strictTransportSecurity: 'max-age=600',
  custom: { 'X-Site-Policy': 'be kind' },
}
const only = (match, headers) => ({
  match,
  use: [securityHeaders({ ...NO_HEADERS, ...headers })],
  rules: [open('/**')],
})
const tokensAlone = (use, rules, more) => ({ without: ['csrf'], use: [csrfTokens(), ...use], rules, ...more })

const CONFIGS = {
  'csrf-32': tokensAlone(
    [oldLogin, logout({ url: '/j_spring_security_logout', successUrl: '/', confirmPage: false })],
    [open('/board/**'), forUsers('/**')],
  ),
  'csrf-failure-pages': tokensAlone([formLogin()], [open('/**')], {
    accessDeniedHandler: accessDeniedPage('/refused'),
  }),
  'logout-with-csrf': tokensAlone(
    [
      formLogin(),
      logout({ successUrl: '/home', confirmPage: false }),
      storedSessions({ cookie: { name: 'JSESSIONID' } }),
    ],
    [open('/home'), { match: '/**', access: authenticated }],
  ),
  'saved-request-with-csrf': tokensAlone([formLogin({ defaultTargetUrl: '/home' })], [open('/home'), forUsers('/**')]),
  'headers-32': {
    chains: [
      only('/custom/**', { ...TUNED, xssProtection: '1' }),
      only('/cache/**', NO_CACHE),
      only('/sniff/**', { contentTypeOptions: 'nosniff', xssProtection: '0' }),
      { match: '/assets/**', security: 'none' },
      { use: [oldLogin, securityHeaders(USUAL)], rules: [forUsers('/private'), open('/**')] },
    ],
  },
  'headers-42': {
    chains: [
      only('/tuned/**', {
        ...TUNED,
        contentTypeOptions: 'nosniff',
        xssProtection: '1; mode=block',
        contentSecurityPolicy: "default-src 'self'",
        referrerPolicy: 'same-origin',
      }),
      only('/few/**', { contentTypeOptions: 'nosniff', xssProtection: '1' }),
      { match: '/none/**', without: ['headers'], rules: [open('/**')] },
      {
        use: [httpBasic({ realm: 'Spring Security Application' }), securityHeaders(USUAL)],
        rules: [forUsers('/private'), open('/**')],
      },
    ],
  },
  'requires-channel': {
    use: [oldLogin],
    rules: [
      forUsers('/pay/**', 'https'),
      open('/brochure/**', 'http'),
      { match: '/forms/**', channel: 'https' },
      open('/**', 'any'),
    ],
  },
  'port-mappings': {
    portMappings: { 8080: 443, 80: 8443 },
    rules: [open('/safe/**', 'https'), open('/plain/**', 'http'), open('/**')],
  },
  'access-denied-page': {
    use: [oldLogin],
    accessDeniedHandler: accessDeniedPage('/errors/forbidden'),
    rules: [{ match: ['/admin/**', '/errors/**'], access: hasRole('ADMIN') }, forUsers('/**')],
  },
}

async function application(request, { authentication, csrfToken }) {
  const { name, level } = authentication
  const seen = { path: new URL(request.url).pathname, name, level, token: await csrfToken() }
  return Response.json(seen, { headers: { 'x-application': 'reached' } })
}

const normalized = (value) => value?.replace(/ ;/g, ';').replace(', charset="UTF-8"', '') ?? null

test.each(Object.keys(CONFIGS))('%s', async (name) => {
  const fetch = createSecurity({
    secret: SECRET,
    users,
    store: memoryStore(),
    allowForwards: true,
    ...CONFIGS[name],
  }).protect(application)
  const clients = { a: browser(fetch, ''), b: browser(fetch, '') }
  const { steps } = JSON.parse(readFileSync(`test/vectors/flows/${name}.json`, 'utf8'))

  for (const [index, { url, method, csrf, copyCookies, expect: wanted, ...step }] of steps.entries()) {
    const client = clients[step.client ?? 'a']
    for (const cookie of copyCookies?.names ?? []) client.jar.set(cookie, clients[copyCookies.from].jar.get(cookie))
    const form = csrf === 'form' ? { ...step.form, _csrf: client.token } : step.form
    const headers = csrf === 'header' ? { 'x-csrf-token': client.token } : step.headers
    const response = await client.request(url, { method, form, headers })
    const seen = response.headers.has('x-application') ? await response.json() : null
    client.token = seen?.token ?? client.token

    const check = (value) => expect(value, `step ${index + 1}`)
    check(response.status === 303 ? 302 : response.status).toBe(wanted.status)
    check(seen?.path).toBe(wanted.app?.path)
    if (seen) check(seen.name).toBe(wanted.app.user ?? 'anonymousUser')
    if (wanted.location) check(new URL(response.headers.get('location'), url).href).toBe(wanted.location)
    for (const [header, value] of Object.entries(wanted.headers ?? {})) {
      check([header, normalized(response.headers.get(header))]).toEqual([header, normalized(value)])
    }
    if (wanted.formFields) {
      const fields = [...(await response.text()).matchAll(/<input[^>]* name="([^"]+)"/g)].map((match) => match[1])
      check(fields.sort()).toEqual(wanted.formFields.sort())
    }
  }
})
