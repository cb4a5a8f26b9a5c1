import { AccessDeniedError, createSecurity } from 'fetchward'
import * as method from 'fetchward/method'
import { fromSpringXml } from 'fetchward/spring'
import { describe, expect, test } from 'vitest'
import { basic, browser } from '../../../../test/support/browser.ts'
import { argument, file, MANAGER, NEW_MANAGER, problemsOf, rule, stock } from '../../../../test/support/spring.ts'

class Bank {
  #balance = 7
  getBalance() {
    return this.#balance
  }
  getRate() {
    return method.currentContext().authorities
  }
  async post(owner) {
    return owner
  }
  postAll() {}
}

const METHODS = ['getBalance', 'getRate', 'post', 'postAll']
const HTTP = `<http>${rule('/**', 'IS_AUTHENTICATED_ANONYMOUSLY')}<http-basic/></http>`
const bank = (body = '') => `<b:bean id="bank" class="com.shop.core.BankImpl">${body}</b:bean>`
const protect = (name, access) => `<protect method="${name}" access="${access}"/>`
const intercepted = (body, attributes = '') => bank(`<intercept-methods ${attributes}>${body}</intercept-methods>`)
const pointcut = (text, access = 'ROLE_ADMIN') =>
  `<protect-pointcut expression="${text.replaceAll('&', '&amp;')}" access="${access}"/>`
const global = (body, attributes = '') => `<global-method-security ${attributes}>${body}</global-method-security>`
const site = (body, http = HTTP) => file('3.2', http + MANAGER + body)
const OPTIONS = { modules: { method }, objects: { bank: () => new Bank() } }
const typed = (...types) => ({ objects: { bank: { types, create: () => new Bank() } } })

function load(xml, options = {}) {
  const { config, objects, notes } = fromSpringXml(xml, { ...OPTIONS, ...options })
  const security = createSecurity(config)
  const as = (authority, work) => method.runAs(security, { name: 'cy', authorities: [authority] }, async () => work())
  /** The methods that a user with this authority may not call. */
  async function closedTo(authority) {
    const calls = await Promise.allSettled(METHODS.map((name) => as(authority, () => objects.bank[name]('cy'))))
    for (const call of calls) if (call.status === 'rejected') expect(call.reason).toBeInstanceOf(AccessDeniedError)
    return METHODS.filter((_, index) => calls[index].status === 'rejected')
  }
  return { security, objects, as, closedTo, notes: notes.join('\n') }
}

test('a request reaches a guarded method as its user', async () => {
  const { security, objects } = load(site(intercepted(protect('get*', 'ROLE_ADMIN'))))
  const fetch = security.protect(() => Response.json(objects.bank.getBalance()))
  const statusOf = async (headers) => (await browser(fetch).request('/', { headers })).status
  expect([await statusOf(basic('ada:ada-pw')), await statusOf(basic('bob:bob-pw')), await statusOf({})]).toEqual([
    200, 403, 401,
  ])
  expect(() => objects.bank.getBalance()).toThrow(AccessDeniedError)
})

describe('<protect>', () => {
  test('the longest name wins, wherever it stands', async () => {
    const entries = [protect('*', 'ROLE_A'), protect('get*', 'ROLE_B'), protect('getBalance', 'ROLE_C, ROLE_A')]
    for (const order of [entries, entries.toReversed()]) {
      const app = load(site(intercepted(order.join(''))))
      expect(await app.closedTo('ROLE_A')).toEqual(['getRate'])
      expect(await app.closedTo('ROLE_B')).toEqual(['getBalance', 'post', 'postAll'])
    }
  })

  test.each([
    ['of two as long, the later', protect('pos*', 'ROLE_A') + protect('*All', 'ROLE_B')],
    ['of two alike, the later', protect('postAll', 'ROLE_A') + protect('com.shop.core.BankImpl.postAll', 'ROLE_B')],
    [
      'the class before an interface',
      protect('*All', 'ROLE_B') + protect('com.shop.api.LongNamedBank.post*', 'ROLE_A'),
    ],
  ])('%s', async (_, body) => {
    const app = load(site(intercepted(body)))
    expect([await app.closedTo('ROLE_A'), await app.closedTo('ROLE_B')]).toEqual([
      ['postAll'],
      expect.not.arrayContaining(['postAll']),
    ])
  })

  test('from 6.0 they are expressions, and the first wins', async () => {
    const body = intercepted(
      protect('get*', "hasRole('A')") +
        protect('getRate', 'denyAll') +
        protect('post', '#owner == authentication.name'),
    )
    const objects = { bank: { create: () => new Bank(), args: { post: ['owner'] } } }
    const app = load(file('6.0', `<http><http-basic/></http>${NEW_MANAGER}${body}`), { objects })
    expect([await app.closedTo('ROLE_A'), await app.closedTo('ROLE_B')]).toEqual([[], ['getBalance', 'getRate']])
    await expect(app.as('ROLE_A', () => app.objects.bank.post('ada'))).rejects.toThrow(AccessDeniedError)
  })
})

describe('<protect-pointcut>', () => {
  test.each([
    ['execution(* com.shop.core.*Impl.*(..))', METHODS],
    ['execution(public * com..*.get*(..))', ['getBalance', 'getRate']],
    ['execution(* com.shop..post(..))', ['post']],
    ['execution(* *All(..))', ['postAll']],
    ['execution(* com.shop.Bank+.post*(..))', ['post', 'postAll']],
    ['within(com.shop..*) && !execution(* get*(..))', ['post', 'postAll']],
    ['bean(ba*) and not (execution(* post*(..)) or execution(* *Rate(..)))', ['getBalance']],
    ['execution(* post(..)) || target(com.shop.Bank) && execution(* getRate(..))', ['getRate', 'post']],
    ['execution(* com.*.*Impl.*(..)) || within(com.shop.Bank) || bean(ban) || execution(* post(..))', ['post']],
  ])('%s', async (text, closed) => {
    const app = load(site(bank() + global(pointcut(text))), typed('com.shop.Bank'))
    expect([await app.closedTo('ROLE_USER'), await app.closedTo('ROLE_ADMIN')]).toEqual([closed, []])
  })

  test('the first wins, a note says what each guards, and a class name stands for a scanned bean', async () => {
    const xml = site(global(pointcut('execution(* get*(..))', 'ROLE_A') + pointcut('within(com.shop.*)', 'ROLE_B')))
    const { objects, as, notes } = load(xml, { objects: { 'com.shop.Bank': () => new Bank() } })
    expect(await as('ROLE_A', () => objects['com.shop.Bank'].getBalance())).toBe(7)
    await expect(as('ROLE_B', () => objects['com.shop.Bank'].getBalance())).rejects.toThrow(AccessDeniedError)
    expect(notes).toContain('guards com.shop.Bank.post, com.shop.Bank.postAll,')
  })

  test("a call must pass the bean's own rules too", async () => {
    const app = load(
      site(
        intercepted(protect('post*', 'ROLE_A')) +
          global(pointcut('execution(* post(..))', 'ROLE_B, ROLE_A') + pointcut('bean(bank)', 'ROLE_B')),
      ),
    )
    expect(await app.closedTo('ROLE_A')).toEqual(['getBalance', 'getRate', 'postAll'])
    expect(await app.closedTo('ROLE_B')).toEqual(['post', 'postAll'])
  })
})

test('an object is made with the guarded forms of those before it', async () => {
  const body = `${bank()}<b:bean id="shop" class="com.shop.Shop"/><b:bean id="old" class="com.shop.Old"/>`
  const rules = global(pointcut('bean(bank)') + pointcut('within(com..*)', 'IS_AUTHENTICATED_FULLY'))
  const shop = ({ bank }) => ({ total: () => bank.getBalance() })
  const { objects, as } = load(site(body + rules), { objects: { ...OPTIONS.objects, shop, old: false } })
  expect(await as('ROLE_ADMIN', () => objects.shop.total())).toBe(7)
  await expect(as('ROLE_USER', () => objects.shop.total())).rejects.toThrow('bank.getBalance is denied')
  expect(() => load(site(body + rules), { objects: { bank: new Bank() } })).toThrow('functions that make the objects')
})

describe('how calls are judged', () => {
  const manager = (className, voter) => stock('m', className, '', argument(voter))
  const UNANIMOUS = manager('UnanimousBased', stock('', 'RoleVoter'))
  const HIERARCHY =
    manager('AffirmativeBased', stock('', 'RoleHierarchyVoter', 'c:_0-ref="h"')) +
    stock('h', 'RoleHierarchyImpl', 'p:hierarchy="ROLE_A > ROLE_B"')
  const REF = 'access-decision-manager-ref="m"'
  const managed = `<http ${REF}><http-basic/></http>`

  test("by their own manager, and not by the chain's", async () => {
    const rules = protect('post', 'ROLE_A,ROLE_B')
    expect(await load(site(intercepted(rules, REF) + UNANIMOUS)).closedTo('ROLE_A')).toEqual(['post'])
    expect(await load(site(intercepted(rules) + UNANIMOUS, managed)).closedTo('ROLE_A')).toEqual([])
  })

  test('with a hierarchy only if the chain has the same', async () => {
    const rules = protect('post', 'ROLE_B')
    const app = load(site(intercepted(rules, REF) + HIERARCHY, managed))
    expect([await app.closedTo('ROLE_A'), await app.closedTo('ROLE_C')]).toEqual([[], ['post']])
    expect(problemsOf(site(intercepted(rules) + HIERARCHY, managed), OPTIONS)).toEqual([
      expect.stringContaining('differs in its role hierarchy'),
    ])
  })

  test('with run-as and after-invocation providers', async () => {
    const body = `${pointcut('bean(bank)', 'ROLE_A,RUN_AS_AUDIT,AFTER_WRAP')}<after-invocation-provider ref="wrap"/>`
    const wrap = { supports: (name) => name === 'AFTER_WRAP', decide: (_, __, result) => ({ result }) }
    const xml = site(bank() + global(body, 'run-as-manager-ref="r"') + stock('r', 'RunAsManagerImpl', 'p:key="k"'))
    const app = load(xml, { beans: { wrap } })
    expect(await app.as('ROLE_A', () => app.objects.bank.getRate())).toEqual({
      result: ['ROLE_A', 'ROLE_RUN_AS_AUDIT'],
    })
    expect(await app.closedTo('ROLE_B')).toEqual(METHODS)
  })

  test("annotations become decorators, with the handler's permission evaluator", async () => {
    const handler = stock('e', 'DefaultMethodSecurityExpressionHandler', 'p:permissionEvaluator-ref="acls"')
    const xml = site(global('<expression-handler ref="e"/>', 'pre-post-annotations="enabled"') + handler)
    const app = load(xml, { objects: {}, beans: { acls: { hasPermission: (_, target) => target.open } } })
    const read = method.preAuthorize("hasPermission(#page, 'read')", (page) => page.open, { args: ['page'] })
    expect(await app.as('ROLE_A', () => read({ open: true }))).toBe(true)
    await expect(app.as('ROLE_A', () => read({ open: false }))).rejects.toThrow(AccessDeniedError)
    expect(app.notes).toMatch(/unsafe, line 1: annotations are not in the file.*@PreAuthorize/)
  })
})

const everything = (text, access?) => bank() + global(pointcut(text, access))

test.each([
  [intercepted(protect('post', 'ROLE_A')), { objects: {} }, "supply options.objects['bank']"],
  [everything('within(com..*)'), { objects: {} }, "supply options.objects['bank']"],
  [intercepted(protect('post', 'ROLE_A') + protect('psot', 'ROLE_A')), {}, '<protect> matches no method'],
  [everything('execution(* com.shop.Bank.*(..))'), {}, 'matches no method of options.objects'],
  [bank(), {}, 'is guarded by no rule'],
  [global(pointcut('execution(* post(..))')), {}, 'has no class in the file'],
  [intercepted(protect('a.A.post', 'ROLE_A') + protect('a.B.*', 'ROLE_B')), {}, 'whose order is not known'],
  [everything('execution(* post(String))'), {}, 'by name alone'],
  [everything('execution(void post(..))'), {}, 'by name alone'],
  [everything('@annotation(com.shop.Audited)'), {}, '@annotation() is not supported'],
  [everything('bean(bank) &&'), {}, 'is incomplete'],
  [everything('(bean(bank)'), {}, 'lacks a closing parenthesis'],
  [everything('bean(bank) bean(shop)'), {}, 'where && or || should be'],
  [everything('bean(bank) & bean(shop)'), {}, 'cannot be read from column 11'],
  [everything('bean(bank)', 'ADMIN'), {}, 'has ADMIN, which no voter'],
  [everything('bean(bank)', 'ROLE_A,RUN_AS_B'), {}, 'has RUN_AS_B, which no voter'],
  [everything('bean(bank)', "hasRole('A')"), {}, 'access is an expression'],
  [everything('bean(bank)'), { objects: { bank: async () => new Bank() } }, 'must return the object itself'],
  [global('', 'metadata-source-ref="source"'), {}, 'write its rules as <protect-pointcut>'],
  [`<b:bean class="a.A"><b:property name="b">${intercepted('')}</b:property></b:bean>`, {}, 'only in a top-level bean'],
])('refusal %#', (body, options, problem) => {
  expect(problemsOf(site(body), { ...OPTIONS, ...options })).toContainEqual(expect.stringContaining(problem))
})

test('<method-security> takes expressions, checked as those of URL rules are', async () => {
  const xml = (access) =>
    file(
      '6.0',
      `<http><http-basic/></http>${NEW_MANAGER}${bank()}<method-security>${pointcut('bean(bank)', access)}</method-security>`,
    )
  const app = load(xml("hasAnyRole('A', 'B')"))
  expect([await app.closedTo('ROLE_B'), await app.closedTo('ROLE_C')]).toEqual([[], METHODS])
  expect(problemsOf(xml("hasAnyRole('A,B')"), OPTIONS)).toEqual([expect.stringContaining('joined by commas')])
})

test('a pointcut with many wildcards is answered, and *+ is every type', async () => {
  const types = typed(`${'a.'.repeat(60)}${'a'.repeat(60)}`)
  const never = [`target(${'*..'.repeat(30)}b)`, `target(*..${'*a'.repeat(30)}*b)`].join(' or ')
  const rules = global(pointcut(`within(*+) and not (${never})`, 'ROLE_A'))
  const app = load(site(bank() + rules), types)
  expect([await app.closedTo('ROLE_A'), await app.closedTo('ROLE_B')]).toEqual([[], METHODS])
})
