import {
  affirmative,
  authenticated,
  check,
  csrf,
  denyAll,
  expression,
  hasPermission,
  hasRole,
  httpBasic,
  liveRules,
  not,
  objectIdentity,
  permitAll,
  securityHeaders,
} from 'fetchward'
import { aclVoter, createAcls, inMemoryAcls } from 'fetchward/acl'
import { methodSecurity, postFilter, secured, securedObjects } from 'fetchward/method'
import { NAVIGATION } from '../support/browser.ts'
import { byBasic, feature, guardedBy, loggedIn, NOT_NOTHING, signIn, using, visit } from './rows.ts'

const yes = () => true
const nothing = () => undefined
const DOCUMENT = objectIdentity('Document', 1)
const mayRead = hasPermission('read', () => DOCUMENT)
const OPEN = [{ match: '/**', access: authenticated }]

const filter = (place) => (port) => ({ filters: [{ name: 'own', ...place, handle: port(nothing) }] })
const matcher = (port) => ({ matches: port(yes) })
const matching = { ...loggedIn, waits: false, nonsense: [undefined, 'yes', 1] }

async function aclsOn(port) {
  const acl = await inMemoryAcls().unchecked.create(DOCUMENT)
  const entries = [{ sid: { kind: 'user', name: 'ada' }, mask: 1, granting: true }]
  return createAcls({ read: port(() => [{ ...acl, entries }]), children: () => [], compareAndSet: yes })
}

/** The port refuses a request, from a browser that gets in elsewhere. */
const refusal = (act) => ({ before: signIn(), act, control: 418 })
const teapot = () => new Response(null, { status: 418 })
const asStranger = (client) => client.request('/page', { headers: { ...NAVIGATION, cookie: '' } })
const shut = { rules: [{ match: '/page', access: denyAll }, ...OPEN] }

const asked = (handle, config) => ({
  ...loggedIn,
  config: (port) => ({ ...using(methodSecurity()), ...config?.(port) }),
  handle,
  passesErrorOn: true,
})
const demand = async (answer) => {
  if (!(await answer)) throw new Error('refused')
}
const work = async () => 'done'
const supports = (attribute) => attribute === 'OWN'

export const DECISION_PORTS = {
  'a filter that is first': { ...loggedIn, config: filter({ at: 'first' }), nonsense: NOT_NOTHING },
  'a filter before the login': {
    ...byBasic,
    config: (port) => ({ use: [httpBasic({ session: true })], ...filter({ before: 'basic' })(port) }),
    logsIn: true,
    nonsense: NOT_NOTHING,
  },
  'a filter after the login': {
    ...byBasic,
    config: (port) => ({ use: [httpBasic({ session: true })], ...filter({ at: 'last' })(port) }),
    logsIn: true,
    nonsense: NOT_NOTHING,
  },
  'securityHeaders.writers': {
    ...loggedIn,
    config: (port) => using(securityHeaders({ writers: [port(nothing)] })),
    nonsense: [],
  },
  check: { ...loggedIn, config: (port) => guardedBy(check('own', port(yes))) },
  'check, under not': {
    ...loggedIn,
    config: (port) =>
      guardedBy(
        not(
          check(
            'own',
            port(() => false),
          ),
        ),
      ),
    nonsense: [undefined, null, 0, ''],
  },
  bean: {
    ...loggedIn,
    config: (port) => guardedBy(expression('@own.allows()', { beans: { own: { allows: port(yes) } } })),
    nonsense: [undefined, 1, {}],
  },
  'a voter, beside one that grants': {
    ...loggedIn,
    config(port) {
      const voters = [...affirmative().voters, { name: 'own', supports: yes, vote: port(() => 'abstain') }]
      return { decisionManager: affirmative({ voters, allowIfAllAbstain: true }) }
    },
    nonsense: [undefined, true, 'yes', 1],
  },
  decisionManager: {
    ...loggedIn,
    config: (port) => ({ decisionManager: { ...affirmative(), decide: port(affirmative().decide) } }),
    nonsense: [undefined, true, { granted: 'yes' }, { granted: 1 }],
  },
  roleHierarchy: {
    ...loggedIn,
    config: (port) => ({ roleHierarchy: { reachable: port((given) => given) }, ...guardedBy(hasRole('ADMIN')) }),
    waits: false,
    nonsense: [undefined, 'ROLE_ADMIN_ASSISTANT', { includes: yes }],
  },
  "a rule's matcher": { ...matching, config: (port) => ({ rules: [{ match: matcher(port), access: permitAll }] }) },
  "a chain's matcher": {
    ...matching,
    config: (port) => ({ chains: [{ match: matcher(port), ...using(), rules: OPEN }] }),
  },
  'csrf.exempt': {
    ...matching,
    config: (port) => using(csrf({ exempt: matcher(port) })),
    act: (client) => client.post('/page', { headers: { 'sec-fetch-site': 'cross-site' } }),
  },
  permissionEvaluator: {
    ...loggedIn,
    config: (port) => ({ permissionEvaluator: { hasPermission: port(yes) }, ...guardedBy(mayRead) }),
  },
  "hasPermission's target": {
    ...loggedIn,
    config: async (port) => ({
      permissionEvaluator: await aclsOn((read) => read),
      ...guardedBy(
        hasPermission(
          'read',
          port(() => DOCUMENT),
        ),
      ),
    }),
  },
  "aclVoter's target": {
    ...loggedIn,
    config: async (port) => ({
      permissionEvaluator: await aclsOn((read) => read),
      decisionManager: affirmative({
        voters: [aclVoter({ attribute: 'ACL_READ', permission: 'read', target: port(() => DOCUMENT) })],
      }),
      ...guardedBy('ACL_READ'),
    }),
  },
  'an ACL store': {
    ...loggedIn,
    config: async (port) => ({ permissionEvaluator: await aclsOn(port), ...guardedBy(mayRead) }),
  },
  'acls.identify': {
    ...loggedIn,
    async config(port) {
      const acls = inMemoryAcls({ identify: port(() => DOCUMENT) })
      await acls.unchecked.create(DOCUMENT, { entries: [{ sid: { kind: 'user', name: 'ada' }, permission: 'read' }] })
      return { permissionEvaluator: acls, ...guardedBy(hasPermission('read', () => ({}))) }
    },
    waits: false,
  },
  'a rule source': {
    act: byBasic.act,
    config: (port) => ({ use: [httpBasic()], rules: { current: port(() => OPEN) } }),
    status: 503,
  },
  'liveRules.load': {
    ...byBasic,
    config: (port) => ({ use: [httpBasic()], rules: liveRules({ load: port(() => OPEN) }) }),
    status: 503,
  },
  "a feature's ambient": {
    ...loggedIn,
    config: (port) =>
      using(feature({ provides: { ambient: port(() => ({ run: (work) => work(), bind: (it) => it })) } })),
    waits: false,
    nonsense: ['yes', {}],
  },
  entryPoint: { ...refusal(asStranger), config: (port) => ({ entryPoint: port(teapot) }) },
  'requestCache.save': {
    ...refusal(asStranger),
    config: (port) => ({ requestCache: { save: port(nothing), take: nothing } }),
    control: 302,
  },
  'httpBasic.entryPoint': {
    ...refusal((client) => client.request('/page', { headers: { authorization: 'Basic eDp5' } })),
    config: (port) => using(httpBasic({ entryPoint: port(teapot) })),
  },
  accessDeniedHandler: { ...refusal(visit), config: (port) => ({ accessDeniedHandler: port(teapot), ...shut }) },
  onAccessDenied: {
    ...refusal(visit),
    config: (port) => ({ ...using(feature({ onAccessDenied: port(nothing) })), ...shut }),
    control: 403,
  },

  'context.require': asked((context, port) => context.require(check('own', port(yes)))),
  'context.canOpen': asked(
    (context) => demand(context.canOpen('/other')),
    (port) => ({ rules: [{ match: '/other', access: check('own', port(yes)) }, ...OPEN] }),
  ),
  'context.hasPermission': asked(
    (context) => demand(context.hasPermission(DOCUMENT, 'read')),
    (port) => ({ permissionEvaluator: { hasPermission: port(yes) } }),
  ),
  'the check of a secured function': asked((_, port) => secured(check('own', port(yes)), work)()),
  'the filter of a result': asked((_, port) => postFilter(port(yes), async () => [1, 2])()),
  'the filter of a lazy result': asked(async (_, port) => {
    const list = postFilter(port(yes), async function* () {
      yield 1
    })
    await demand((await list().next()).value)
  }),
  'permissionEvaluator.batch': {
    ...asked(
      () => postFilter(mayRead, async () => [1])(),
      (port) => ({ permissionEvaluator: { hasPermission: yes, batch: port(() => ({ hasPermission: yes })) } }),
    ),
    waits: false,
    nonsense: ['yes', 1, {}],
  },
  runAsManager: asked(
    () => secured([authenticated, 'OWN'], work)(),
    (port) => using(methodSecurity({ runAsManager: { supports, authoritiesFor: port(() => []) } })),
  ),
  afterInvocation: {
    ...asked(
      () => secured([authenticated, 'OWN'], work)(),
      (port) => using(methodSecurity({ afterInvocation: [{ supports, decide: port(nothing) }] })),
    ),
    nonsense: [],
  },
  'the rule source of secured objects': asked((_, port) => {
    const rules = [{ match: 'Orders.*', access: authenticated }]
    return securedObjects({ Orders: { list: work } }, { rules: { current: port(() => rules) } }).Orders.list()
  }),
}
