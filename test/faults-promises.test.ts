// A promise where none belongs is truthy and has no keys, so it could pass for a yes, or for "nothing to do".
import { runInNewContext } from 'node:vm'
import {
  anonymous,
  authenticated,
  cookieSessions,
  createAuthentication,
  createSecurity,
  csrfTokens,
  denyAll,
  expression,
  formLogin,
  hasIpAddress,
  httpBasic,
  not,
  objectIdentity,
  openContext,
  permitAll,
  rememberMe,
  respond,
  sealContext,
  securityHeaders,
  sessionKey,
  x509,
} from 'fetchward'
import { inMemoryAcls } from 'fetchward/acl'
import { secure } from 'fetchward/hono'
import * as method from 'fetchward/method'
import { fromSpringXml } from 'fetchward/spring'
import { testClient } from 'fetchward/testing'
import { viewHelpers } from 'fetchward/view'
import { describe, expect, test } from 'vitest'
import { consoleLines, watchProcess } from './faults/harness.ts'
import { feature, guardedBy } from './faults/rows.ts'
import { basic } from './support/browser.ts'
import { ADA, SECRET, site } from './support/site.ts'

watchProcess()

const rejecting = () => Promise.reject(new Error('broken'))
const withCode = (code, text = '') => expect.objectContaining({ code, message: expect.stringContaining(text) })
const CANNOT_WAIT = withCode('cannot-wait')
const OPEN = guardedBy(permitAll)
const OWN_POST = { method: 'POST', headers: { origin: 'http://app.test', 'sec-fetch-site': 'same-origin' } }

async function answer(config, { init, connection, handler = () => new Response('reached') } = {}) {
  const app = site({ use: [], ...OPEN, ...config })
  const request = new Request('http://app.test/x', init)
  const { status } = await respond(await app.security.handle(request, connection), request, handler)
  return [status, ...app.events('error').map(({ error }) => error.code)]
}

const sessionWith = (methods) => {
  const session = { get() {}, set() {}, login() {}, logout() {}, save() {}, ...methods }
  return { filters: [{ name: 'own', at: 'context', handle: (exchange) => exchange.useSession(session) }] }
}

describe("a feature's setup", () => {
  const parts = guardedBy(denyAll)
  const using = (setup) => ({ use: [{ name: 'own', setup }] })

  test('adds its rules', async () => {
    expect(await answer(using(() => parts))).toEqual([403])
    expect(await answer(using(() => ({})))).toEqual([200])
  })

  test.each([
    ['is async', async () => parts, 'cannot-wait', 'own.setup() must not wait'],
    ['rejects', rejecting, 'cannot-wait', 'own.setup() must not wait'],
    ['returns nothing', () => {}, 'invalid-configuration', 'own.setup(): must be a plain object'],
    ['inherits its hooks', () => Object.create({ onLogin() {} }), 'invalid-configuration', 'must be a plain object'],
    ['misspells a part', () => ({ rule: parts.rules }), 'invalid-configuration', 'did you mean rules?'],
    ['promises its filters', () => ({ filters: Promise.resolve([]) }), 'invalid-configuration', 'must be an array'],
    ['promises what it provides', () => ({ provides: Promise.resolve({}) }), 'invalid-configuration', 'provides'],
  ])('stops the start if it %s', (_, setup, code, text) => {
    expect(() => site(using(setup))).toThrow(withCode(code, text))
  })
})

test.each([
  ['createSecurity', createSecurity],
  ['formLogin', formLogin],
  ['createAuthentication', (options) => createAuthentication(ADA, options)],
  ['secure', (options) => secure(site().security, options)],
  ['a chain', (chain) => createSecurity({ chains: [chain] })],
  ['fromSpringXml', (options) => fromSpringXml('<beans/>', options)],
])('%s refuses options that were not awaited', (_, make) => {
  expect(() => make(Promise.resolve({}))).toThrow(withCode('invalid-configuration', 'is a promise; await it'))
})

test.each([
  ['securityHeaders.custom', (custom) => securityHeaders({ custom })],
  ['expression.beans', (beans) => expression('true', { beans })],
  ['securedObjects', (orders) => method.securedObjects({ orders, users: { list() {} } }, { rules: [] })],
])('%s takes no promise for an empty object', (option, make) => {
  expect(make({})).toBeDefined()
  expect(() => make(Promise.resolve({}))).toThrow(withCode('invalid-configuration', option))
})

test("a cookie's options must have been awaited", async () => {
  const setting = (options) =>
    answer({ filters: [{ name: 'own', at: 'last', handle: (exchange) => exchange.setCookie('a', 'b', options) }] })
  expect([await setting({}), await setting(Promise.resolve({}))]).toEqual([[200], [500, 'invalid-configuration']])
})

describe("an ACL's update", () => {
  const DOCUMENT = objectIdentity('Document', 1)
  async function shared() {
    const acls = inMemoryAcls()
    await acls.unchecked.create(DOCUMENT, { entries: [{ sid: { kind: 'user', name: 'eve' }, permission: 'read' }] })
    const eve = { authentication: createAuthentication({ username: 'eve', authorities: [] }), authorities: [] }
    return {
      update: (changes) => acls.unchecked.update(DOCUMENT, changes),
      mayRead: () => acls.hasPermission(eve, DOCUMENT, 'read'),
    }
  }

  test('awaits its function', async () => {
    const { update, mayRead } = await shared()
    await expect(update(rejecting)).rejects.toThrow('broken')
    expect(await mayRead()).toBe(true)
    await update(async () => ({ entries: [] }))
    expect(await mayRead()).toBe(false)
  })

  test('refuses changes that were not awaited', async () => {
    const { update } = await shared()
    await expect(update(Promise.resolve({ entries: [] }))).rejects.toThrow('is a promise; await it')
  })
})

test.each([
  ['true', () => true, [200]],
  ['false', () => false, [403]],
  ["'yes'", () => 'yes', [403]],
  ['a promise', async () => false, [500, 'cannot-wait']],
  ['a rejection', rejecting, [500, 'cannot-wait']],
])('only true from isLogout spares a CSRF token: %s', async (_, isLogout, expected) => {
  const use = [cookieSessions(), csrfTokens(), feature({ provides: { isLogout } })]
  expect(await answer({ use }, { init: OWN_POST })).toEqual(expected)
})

describe('a request fails on a promise from', () => {
  const forwarding = { ...guardedBy(denyAll), entryPoint: (exchange) => exchange.forward('/login') }
  const cached = (peek) => ({ findByUsername: () => ADA, cache: { peek, reload: () => ADA } })
  const byCertificate = { use: [x509()], ...guardedBy(authenticated) }
  const certificate = { verified: true, subject: 'CN=ada' }

  test.each([
    ['forwards', true, (forwards) => answer(forwarding, { connection: { forwards } })],
    [
      'clientCertificate',
      certificate,
      (clientCertificate) => answer(byCertificate, { connection: { clientCertificate } }),
    ],
    [
      'users.cache.peek, at a login',
      ADA,
      (peek) => answer({ users: cached(peek), use: [httpBasic()] }, { init: { headers: basic('ada:ada-pw') } }),
    ],
    [
      'users.cache.peek, at a look-up',
      ADA,
      (peek) =>
        answer({ users: cached(peek), ...byCertificate }, { connection: { clientCertificate: () => certificate } }),
    ],
    ["a session's get", undefined, (get) => answer(sessionWith({ get }))],
    ["a session's set", undefined, (set) => answer(sessionWith({ set }))],
  ])('%s', async (_, value, ask) => {
    expect(await ask(() => value)).toEqual([200])
    expect(await ask(async () => value)).toEqual([500, 'cannot-wait'])
    expect(await ask(async () => rejecting())).toEqual([500, 'cannot-wait'])
  })
})

test('a promise from remoteAddress fails the request, and goes to the console as no event can be made', async () => {
  const from = (remoteAddress) => answer(guardedBy(hasIpAddress('10.0.0.0/8')), { connection: { remoteAddress } })
  expect([await from(() => '10.0.0.1'), await from(rejecting)]).toEqual([[200], [500]])
  expect(consoleLines().flat()).toContainEqual(CANNOT_WAIT)
})

describe('the caller is told of a promise from', () => {
  const providing = (provides) => ({ use: [feature({ provides })] })
  const source = { current: () => [], watch: rejecting }
  const setsCookie = () => new Response('', { headers: { 'set-cookie': 'a=b' } })

  test.each([
    [
      'cspNonce',
      () => answer(providing({ cspNonce: rejecting }), { handler: (_, { cspNonce }) => new Response(cspNonce) }),
    ],
    ['ambient.bind', () => answer(providing({ ambient: () => ({ run: (work) => work(), bind: rejecting }) }))],
    [
      'batch, in a view',
      () =>
        answer(
          { permissionEvaluator: { hasPermission: () => true, batch: rejecting } },
          { handler: (_, context) => viewHelpers(context) },
        ),
    ],
    ["a rule source's watch", async () => site({ rules: source })],
    ["a method rule source's watch", async () => method.securedObjects({ orders: { list() {} } }, { rules: source })],
    ["a test client's clock", () => testClient(setsCookie, { clock: rejecting }).get('/')],
  ])('%s', (_, act) => expect(act()).rejects.toEqual(CANNOT_WAIT))
})

describe('a cookie writer', () => {
  /** Who the browser is after a login whose cookies go through `write`, and how that login ended. */
  async function logIn(write) {
    const app = site({ use: [cookieSessions(), rememberMe()], ...OPEN })
    const request = new Request('http://app.test/x', OWN_POST)
    const sealed = await sealContext((await app.security.handle(request)).context)
    const jar = new Map()
    const set = (name, value) => write(() => void jar.set(name, value), value && jar.size)
    const context = await openContext(app.security, sealed, request.headers, { set })
    const ending = await context.login({ username: 'ada', password: 'ada-pw', remember: true }).then(
      () => 'done',
      (error) => error.code ?? error.message,
    )
    await new Promise(setImmediate)
    const cookie = [...jar].flatMap(([name, value]) => (value ? `${name}=${value}` : [])).join('; ')
    return [ending, (await (await app.get('/x', { cookie })).json()).level]
  }

  test('may return a thenable, as Fastify does', async () => {
    // biome-ignore lint/suspicious/noThenProperty: a reply of Fastify's is such an object
    expect(await logIn((put) => put() ?? { then() {} })).toEqual(['done', 'full'])
  })

  test.each([
    ['writes later', (put) => Promise.resolve().then(put), 'cannot-wait'],
    ['rejects', rejecting, 'cannot-wait'],
    [
      'throws at the second cookie',
      (put, isSecond) => (isSecond ? expect.unreachable('full') : put()),
      expect.stringContaining('full'),
    ],
  ])('logs nobody in if it %s', async (_, write, ending) => {
    expect(await logIn(write)).toEqual([ending, 'anonymous'])
  })
})

describe('a promise inside data', () => {
  test('is not kept in a session as an empty object', async () => {
    const key = sessionKey('banned')
    const keep = (value) =>
      answer(
        { use: [cookieSessions()] },
        { handler: (_, { session }) => session.set(key, value).then(() => new Response()) },
      )
    expect(await keep(true)).toEqual([200])
    await expect(keep(Promise.resolve(true))).rejects.toEqual(withCode('unstorable-value', 'await it'))
  })

  test("does not pass for a session's user or value", async () => {
    expect(await answer({ ...sessionWith({}), ...guardedBy(not(anonymous)) })).toEqual([403])
    const promised = sessionWith({ authentication: Promise.resolve() })
    expect(await answer({ ...promised, ...guardedBy(not(anonymous)) })).toEqual([500, 'cannot-wait'])
    for (const name of ['get', 'set']) {
      const handler = (_, { session }) => session[name](sessionKey('key'), 1)
      await expect(answer(sessionWith({ [name]: rejecting }), { handler })).rejects.toEqual(CANNOT_WAIT)
    }
  })

  test('is awaited before a permission evaluator sees it', async () => {
    const permissionEvaluator = { hasPermission: (_, document) => !document.isPrivate }
    const { context } = await site({ ...OPEN, permissionEvaluator }).security.handle(new Request('http://app.test/x'))
    const mayRead = (document) => context.hasPermission(Promise.resolve(document), 'read')
    expect(await Promise.all([{}, { isPrivate: true }, null].map(mayRead))).toEqual([true, false, false])
  })

  const called = (call) =>
    answer({ use: [method.methodSecurity()] }, { handler: async () => Response.json(await call()) })

  test.each([
    ['an array', (element) => [element]],
    ['a Set', (element) => new Set([element])],
    ['a Map', (element) => new Map([['key', element]])],
    ['a stream', (element) => new ReadableStream({ start: (stream) => stream.enqueue(element) ?? stream.close() })],
  ])('is not let through a filter on %s', async (_, holding) => {
    const list = (element) => async () => {
      const kept = await method.postFilter(
        ({ filterObject }) => !filterObject.isPrivate,
        async () => holding(element),
      )()
      for await (const _ of kept) return 'kept'
      throw new Error('dropped')
    }
    expect(await called(list({}))).toEqual([200])
    await expect(called(list(Promise.resolve({ isPrivate: true })))).rejects.toEqual(CANNOT_WAIT)
  })

  test('is not unequal to everything in an expression', async () => {
    const tagged = (tag) =>
      answer(guardedBy(expression("!@page.tags().contains('secret')", { beans: { page: { tags: () => [tag] } } })))
    expect([await tagged('open'), await tagged('secret')]).toEqual([[200], [403]])
    expect((await tagged(Promise.resolve('secret')))[0]).not.toBe(200)
  })
})

describe('a Spring import', () => {
  const imported = ({ http = '', manager = '', encoder = '', rest = '' }, options) =>
    fromSpringXml(
      `<b:beans xmlns="http://www.springframework.org/schema/security" xmlns:b="http://www.springframework.org/schema/beans">
        <http use-expressions="false" ${manager}>
          <intercept-url pattern="/**" access="IS_AUTHENTICATED_ANONYMOUSLY"/><http-basic/>${http}
        </http>
        <authentication-manager><authentication-provider>${encoder}
          <user-service><user name="ada" password="pw" authorities="ROLE_USER"/></user-service>
        </authentication-provider></authentication-manager>${rest}
      </b:beans>`,
      { version: '4.2', secret: SECRET, modules: { method }, ...options },
    )
  const manager = 'access-decision-manager-ref="own"'
  const deciding = {
    beans: { own: { name: 'own', voters: [{ name: 'own', supports: rejecting, vote() {} }], decide() {} } },
  }
  const methods = (attributes = '') => ({
    rest: `<global-method-security ${attributes}>
      <protect-pointcut expression="execution(* shop.Orders.*(..))" access="ROLE_USER"/>
    </global-method-security><b:bean id="orders" class="shop.Orders"/>`,
  })

  test.each([
    ['a voter of URLs', { manager }, deciding, 'supports() must not wait'],
    [
      'a voter of methods',
      methods(manager),
      { ...deciding, objects: { orders: () => ({ list() {} }) } },
      'supports() must not wait',
    ],
    [
      'an encoder',
      { encoder: '<password-encoder ref="own"/>' },
      { beans: { own: { hash() {}, verify() {}, recognizes: rejecting } } },
      'recognizes() must not wait',
    ],
    ['the maker of an object', methods(), { objects: { orders: rejecting } }, 'must return the object itself'],
  ])('refuses a promise from %s', (_, xml, options, message) => {
    expect(() => imported(xml, options)).toThrow(message)
  })

  test('refuses beans that were not awaited', () => {
    const foreign = runInNewContext('Promise.resolve({})')
    expect(() => imported({}, { beans: foreign })).toThrow('fromSpringXml.beans: must be a plain object')
    const handled = (own) => imported({ http: '<expression-handler ref="own"/>' }, { beans: { own } })
    expect(handled({}).config).toBeDefined()
    expect(() => handled(Promise.resolve({}))).toThrow("options.beans['own'] must be")
  })

  test('awaits the origin that may frame a page', async () => {
    const http = '<headers><frame-options policy="ALLOW-FROM" ref="own"/></headers>'
    const framedBy = (own) => {
      const security = createSecurity(imported({ http }, { beans: { own } }).config)
      return security.protect(() => new Response())(new Request('http://app.test/x'))
    }
    expect((await framedBy(async () => 'https://a.test')).headers.get('x-frame-options')).toBe(
      'ALLOW-FROM https://a.test',
    )
    expect((await framedBy(rejecting)).status).toBe(500)
  })
})
