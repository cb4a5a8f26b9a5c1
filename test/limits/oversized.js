// Hands each entry an input far past its limit, and prints how it was refused. Run under a cap on the heap.
import {
  apiKeys,
  createSecurity,
  csrfTokens,
  expression,
  formLogin,
  httpBasic,
  inMemoryUsers,
  javaRegex,
  parseDn,
  passwordEncoder,
  permitAll,
  propertiesUsers,
  roleHierarchy,
  SecurityError,
} from 'fetchward'
import { bearerIntrospection } from 'fetchward/jwt'
import { ldifDirectory } from 'fetchward/ldap'
import { fromSpringXml } from 'fetchward/spring'

/** 16 million characters: the text fits under the cap, and an array or an object for each piece does not. */
const huge = (piece) => piece.repeat(2 ** 24 / piece.length)

let pulled = 0
function endless(piece, size = 65_536) {
  return new ReadableStream({
    pull(controller) {
      pulled += size
      controller.enqueue(Buffer.alloc(size, piece))
    },
  })
}

const provider = {
  issuer: 'https://id.test',
  introspectionUrl: 'https://id.test/ask',
  clientId: 'a',
  clientSecret: 'b',
}
const common = {
  secret: 'a secret that only the tests use, long enough',
  users: inMemoryUsers([{ username: 'ada', password: '{noop}pw', authorities: [] }]),
  trustedProxies: 1,
  rules: [{ match: '/**', access: permitAll }],
}
const introspection = bearerIntrospection({
  ...provider,
  audience: false,
  fetch: async () => new Response(endless('[')),
})
const security = createSecurity({
  ...common,
  use: [formLogin(), httpBasic(), apiKeys({ keys: [] }), introspection],
  on: { error() {} },
})

async function get(headers, url = 'http://app.test/', guard = security) {
  const head = { method: 'GET', url, headers: new Map(Object.entries(headers)) }
  head.headers.get = (name) => headers[name] ?? null
  return (await guard.handle(head)).response?.status
}

async function post(type, body, guard = security, headers = {}) {
  const init = { method: 'POST', headers: { 'content-type': type, ...headers }, body, duplex: 'half' }
  return (await guard.handle(new Request('http://app.test/login', init))).response?.status
}

const FORM = 'application/x-www-form-urlencoded'
const withTokens = createSecurity({ ...common, use: [formLogin(), csrfTokens()] })
const beans = (body) => `<beans>${body}</beans>`
const spring = (source, options) => fromSpringXml(source, { version: '4.2', ...options })

function laughs(make) {
  return Array.from({ length: 9 }, (_, level) => make(`l${level}`, `l${level + 1}`))
}

const INPUTS = {
  target: () => get({}, `http://app.test${huge('/a')}`),
  host: () => get({ host: huge('a.') }),
  cookie: () => get({ cookie: huge('a=%;') }),
  basic: () => get({ authorization: `Basic ${huge('YTph')}` }),
  bearer: () => get({ authorization: `Bearer ${huge('a.')}` }),
  'API key': () => get({ 'x-api-key': huge('k') }),
  'X-Forwarded-For': () => get({ 'x-forwarded-for': huge(',') }),
  Forwarded: () =>
    get({ forwarded: huge(',;') }, undefined, createSecurity({ ...common, forwardedHeaders: 'forwarded' })),
  'content type': () => post(huge(';'), 'a'),
  'endless form': () => post(FORM, endless('a&')),
  'endless JSON': () => post('application/json', endless('[')),
  'endless multipart': () => post('multipart/form-data; boundary=b', endless('--b\r\n')),
  'endless empty chunks': () => post(FORM, endless('', 0)),
  async 'endless form with no CSRF token'() {
    const response = await withTokens.protect(() => new Response())(new Request('http://app.test/login'))
    const [cookie] = response.headers.getSetCookie()[0].split(';')
    return post(FORM, endless('a&'), withTokens, { cookie })
  },
  'endless answer of a provider': () => get({ authorization: 'Bearer t' }),
  'Ant pattern': () => createSecurity({ rules: [{ match: huge('/{'), access: permitAll }] }),
  'role hierarchy': () => roleHierarchy(Array.from({ length: 50_000 }, (_, index) => `R${index}`).join(' > ')),
  expression: () => expression(huge('(')),
  'Java regex': () => javaRegex(huge('(')),
  'Java regex with counts': () => javaRegex('((a{999}){999}){999}'),
  DN: () => parseDn(huge('a=b,')) ?? 'no name',
  'password hash': () => passwordEncoder().verify('pw', `{scrypt}$10101$AAAA$${huge('A')}`),
  properties: () => propertiesUsers(huge('\n')),
  'properties as bytes': () => propertiesUsers(Buffer.alloc(2 ** 26, '\n')),
  LDIF: () => ldifDirectory(huge('#\n')),
  XML: () => spring(beans(huge('<a/>'))),
  'deep XML': () => spring('<a>'.repeat(600_000)),
  'XML entities': () =>
    spring(`<!DOCTYPE beans [<!ENTITY a "${'a'.repeat(100_000)}">]>${beans('&a;'.repeat(100_000))}`),
  imports() {
    const chain = Array.from({ length: 50_000 }, (_, index) => [index, beans(`<import resource="${index + 1}"/>`)])
    return spring(beans('<import resource="0"/>'), { files: Object.fromEntries(chain) })
  },
  placeholders() {
    const properties = { ...Object.fromEntries(laughs((name, next) => [name, `\${${next}}`.repeat(10)])), l9: 'lol' }
    return spring(beans(`<import resource="\${l0}"/>`), { properties })
  },
}

if (process.argv.includes('control')) console.log(huge(',').split(',').length)

const outcomes = {}
for (const [name, send] of Object.entries(INPUTS)) {
  // Should the process die, the last name is the culprit's.
  console.error(name)
  pulled = 0
  try {
    outcomes[name] = await send()
  } catch (error) {
    if (!(error instanceof SecurityError)) throw error
    // A copy: a message that quotes the start of an input keeps all of it alive.
    outcomes[name] = structuredClone(error.message)
  }
  // The cap does not count buffers.
  if (pulled > 2 * 2 ** 20) outcomes[name] = `read ${pulled} bytes`
}
console.log(JSON.stringify(outcomes))
