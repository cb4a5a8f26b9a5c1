import {
  AccessDeniedError,
  affirmative,
  authenticated,
  check,
  conditionVoter,
  createSecurity,
  expression,
  hasIpAddress,
  hasRole,
  not,
  permitAll,
  unanimous,
} from 'fetchward'
import {
  currentContext,
  methodSecurity,
  postAuthorize,
  postFilter,
  preAuthorize,
  preFilter,
  runAs,
  secured,
  withAuthorities,
} from 'fetchward/method'
import { describe, expect, test, vi } from 'vitest'
import { callers, collect } from '../../../../test/support/callers.ts'

const { ada, bob, eve, visitor, whoMay, security } = callers()
const MINE = 'filterObject.owner == authentication.name'
const ORDERS = [{ owner: 'ada' }, { owner: 'bob' }, { owner: 'ada' }]
const slowly = (answer) => check('slow', async () => answer)
const tick = () => new Promise((resolve) => setTimeout(resolve))

describe('secured', () => {
  test.each([
    ['ROLE_ADMIN', 'ada'],
    [hasRole('USER'), 'ada bob'],
    [['ROLE_ADMIN', 'ROLE_ANONYMOUS'], 'ada visitor'],
    ['IS_AUTHENTICATED_FULLY', 'ada bob eve'],
    [permitAll, 'ada bob eve visitor'],
  ])('%j lets in %s', async (access, names) => {
    const fn = vi.fn()
    expect(await whoMay(secured(access, fn))).toBe(names)
    expect(fn).toHaveBeenCalledTimes(names.split(' ').length)
  })

  test('keeps this, the arguments, the name and the length', () => {
    const add = secured(permitAll, function add(a, b) {
      return this.base + a + b
    })
    expect([add.name, add.length, bob(() => add.call({ base: 1 }, 2, 3))]).toEqual(['add', 2, 6])
  })

  test('with no context, even permitAll denies', async () => {
    expect(secured(permitAll, () => 1)).toThrow(AccessDeniedError)
    await expect(secured(permitAll, async () => 1)()).rejects.toThrow(/no security context.*runAs/)
    expect(currentContext).toThrow(AccessDeniedError)
    expect(() => withAuthorities(['ROLE_ADMIN'], () => 1)).toThrow(AccessDeniedError)
  })

  test('a synchronous function whose check waits is an error, and does not run', () => {
    const fn = vi.fn(() => [1])
    for (const condition of [slowly(true), check('broken', () => Promise.reject(new Error('down')))]) {
      expect(() => ada(secured(condition, fn))).toThrow(expect.objectContaining({ code: 'cannot-wait' }))
      expect(() => ada(() => preFilter(condition, fn)([1, 2]))).toThrow(/declare it async/)
    }
    expect(fn).not.toHaveBeenCalled()
    expect(() => ada(postAuthorize(slowly(true), fn))).toThrow(/declare it async/)
    expect(() => ada(postFilter(slowly(true), fn))).toThrow(/declare it async/)
  })

  test('an asynchronous one waits, through any number of wrappers', async () => {
    const stacked = (answer) =>
      secured(
        slowly(answer),
        postAuthorize(slowly(true), async () => 7),
      )
    expect(await ada(stacked(true))).toBe(7)
    await expect(ada(stacked(false))).rejects.toThrow(AccessDeniedError)
    expect(await ada(secured(slowly(true), () => Promise.resolve(7), { async: true }))).toBe(7)
    await expect(ada(postAuthorize(slowly(false), () => Promise.resolve(7)))).rejects.toThrow(AccessDeniedError)
  })

  test('a result that nothing checks is not touched, though it has a then', () => {
    // biome-ignore lint/suspicious/noThenProperty: it stands for a query builder
    const query = { then: vi.fn() }
    expect(ada(secured(permitAll, () => query)) === query).toBe(true)
    expect(query.then).not.toHaveBeenCalled()
  })

  test("the voters are the chain's, or the feature's own", async () => {
    const fn = secured(['ROLE_USER', 'ROLE_ADMIN'], () => {})
    expect(await whoMay(fn)).toBe('ada bob')
    expect(await callers({ decisionManager: unanimous() }).whoMay(fn)).toBe('ada')
    expect(await callers({ decisionManager: unanimous() }, { decisionManager: affirmative() }).whoMay(fn)).toBe(
      'ada bob',
    )
  })

  test('an attribute that no voter supports is an error, even where abstaining grants', () => {
    const lenient = callers({ decisionManager: affirmative({ voters: [conditionVoter()], allowIfAllAbstain: true }) })
    expect(() => lenient.ada(secured('ADMIN', () => {}))).toThrow(/no voter supports ADMIN/)
  })
})

describe('conditions', () => {
  test('see the arguments and the result, as text or as a callback', async () => {
    const echo = (order) => order
    for (const fn of [
      preAuthorize('#order.owner == authentication.name', echo, { args: ['order'] }),
      secured(expression('#order.owner == authentication.name'), echo, { args: ['order'] }),
      preAuthorize(({ args: [order], authentication }) => order.owner === authentication.name, echo),
      postAuthorize('returnObject.owner == authentication.name', async (order) => order),
      postAuthorize(({ returnObject, authentication }) => returnObject.owner === authentication.name, echo),
    ])
      expect(await whoMay(() => fn({ owner: 'bob' }))).toBe('bob')
  })

  test('a callback must give a boolean', () => {
    expect(() => ada(preAuthorize(() => 'yes', vi.fn()))).toThrow(/must return true or false/)
  })

  test('a word counts as a boolean only in an argument that stands alone', async () => {
    const may = (text, value) => whoMay(() => preAuthorize(text, () => {}, { args: ['it'] })(value))
    expect([await may('#it', 'ON'), await may('!#it', 'no')]).toEqual(Array(2).fill('ada bob eve visitor'))
    const refused = [may('#it', 'false'), may('#it', 'sure'), may('!#it', 'sure'), may('#it.a', { a: 'yes' })]
    expect(await Promise.all(refused)).toEqual(['', '', '', ''])
  })

  test.each([null, undefined])('ordering %s never grants, and says why', (amount) => {
    for (const text of ['#amount <= 500', 'not (#amount > 500)']) {
      expect(() => ada(() => preAuthorize(text, vi.fn(), { args: ['amount'] })(amount))).toThrow(/failed: only two/)
    }
  })

  test.each([
    [
      () => preAuthorize('#ordr == 1', vi.fn(), { args: ['order'] }),
      /#ordr is unknown; the option args declares #order/,
    ],
    [() => secured([not(expression('#id == 1'))], vi.fn()), /#id is unknown/],
    [() => preAuthorize('returnObject == null or returnObject.public', vi.fn()), /column 25.*only in a post-auth/],
    [() => postAuthorize('filterObject.public', vi.fn()), /only in a pre- or post-filter/],
    [() => createSecurity({ rules: [{ match: '/', access: expression('returnObject == null') }] }), /known only/],
    [() => preFilter(MINE, vi.fn(), { args: ['a'], filterTarget: 'b' }), /filterTarget: must be one of/],
    [() => postFilter(MINE, vi.fn(), { filterTarget: 'b' }), /unknown option/],
    [() => preAuthorize('true', vi.fn(), { args: ['a', 'a'] }), /without repeats/],
    [() => preAuthorize(undefined, vi.fn()), /must be an expression, a condition or a function/],
    [() => secured([], vi.fn()), /is empty/],
    [() => secured(permitAll), /secured.fn: must be a function/],
    [() => methodSecurity({ afterInvocation: [{}] }), /afterInvocation\[0\]/],
    [() => runAs(createSecurity({}), undefined, vi.fn()), /methodSecurity\(\)/],
    [() => runAs(security, { username: 'ada' }, vi.fn()), /runAs.user.username: unknown option/],
  ])('mistake %#', (make, message) => expect(make).toThrow(message))
})

describe('filters', () => {
  const mine = (collection) => ada(postFilter(MINE, () => collection))
  async function* orders() {
    yield* ORDERS
  }

  test('keep the kind of collection, and leave the original alone', async () => {
    const kept = [ORDERS[0], ORDERS[2]]
    expect(mine(Object.freeze([...ORDERS]))).toEqual(kept)
    expect(mine(new Set(ORDERS))).toEqual(new Set(kept))
    expect(await collect(mine(orders()))).toEqual(kept)
    expect(mine(ReadableStream.from(ORDERS))).toBeInstanceOf(ReadableStream)
    expect(await collect(mine(ReadableStream.from(ORDERS)))).toEqual(kept)
    expect(mine(null)).toBe(null)
    const byKey = postFilter('filterObject.key > 0 and filterObject.value.owner == principal.username', (map) => map)
    expect(ada(() => byKey(new Map(ORDERS.entries())))).toEqual(new Map([[2, ORDERS[2]]]))
    expect(() => mine({ rows: ORDERS })).toThrow(expect.objectContaining({ code: 'not-filterable' }))
  })

  test('a generator runs, and is filtered, as its caller, whoever reads it', async () => {
    const closed = vi.fn()
    const list = postFilter(MINE, async function* () {
      try {
        for (const order of ORDERS) yield { ...order, seenBy: currentContext().authentication.name }
      } finally {
        closed()
      }
    })
    const bobs = bob(list)
    expect(await ada(() => collect(bobs))).toEqual([{ owner: 'bob', seenBy: 'bob' }])
    for await (const _ of ada(list)) break
    expect(closed).toHaveBeenCalledTimes(2)
    const contextless = list()
    await expect(ada(() => collect(contextless))).rejects.toThrow(/no security context/)
    expect(await whoMay(() => collect(secured([slowly(false), 'ROLE_ADMIN'], orders)()))).toBe('ada')
  })

  test('a pre-filter takes the only collection, or the one named', () => {
    const echo = (...args) => args
    expect(bob(() => preFilter(MINE, echo)('why', ORDERS))).toEqual(['why', [ORDERS[1]]])
    expect(() => bob(() => preFilter(MINE, echo)(ORDERS, ORDERS))).toThrow(/filterTarget/)
    expect(() => bob(() => preFilter(MINE, echo)(ORDERS.values()))).toThrow(/exactly one collection/)
    const second = preFilter(MINE, echo, { args: ['all', 'some'], filterTarget: 'some' })
    expect(bob(() => second(ORDERS, ORDERS))).toEqual([ORDERS, [ORDERS[1]]])
  })

  test('a check that throws ends the call, and leaves no rejection unhandled', async () => {
    const test = ({ filterObject }) => (filterObject ? Promise.reject(new Error('late')) : filterObject.missing)
    await expect(ada(postFilter(test, async () => [1, null]))).rejects.toThrow(TypeError)
    await tick()
  })
})

describe('outside a request', () => {
  test('the context knows the user, the hierarchy and the rules', async () => {
    const { ada } = callers({ rules: [{ match: '/a', access: hasRole('USER') }] })
    const context = await ada(() => tick().then(currentContext))
    expect([context.authentication.name, context.authorities]).toEqual(['ada', ['ROLE_ADMIN', 'ROLE_USER']])
    expect([await context.canOpen('/a'), await context.canOpen('/b'), await context.can(authenticated)]).toEqual([
      true,
      false,
      true,
    ])
    await expect(context.logout()).rejects.toThrow(expect.objectContaining({ code: 'no-session' }))
    expect(visitor(currentContext).authentication.level).toBe('anonymous')
  })

  test('nothing about a request can grant', async () => {
    for (const access of [hasIpAddress('0.0.0.0/0'), not(hasIpAddress('10.0.0.0/8'))])
      expect(await whoMay(secured(access, vi.fn()))).toBe('')
    for (const text of ["request.getHeader('x') == null", 'not request.secure', 'request.queryString == null'])
      expect(() => ada(preAuthorize(text, vi.fn()))).toThrow(expect.objectContaining({ code: 'no-request' }))
  })
})

describe('run-as', () => {
  const audit = secured('ROLE_RUN_AS_AUDITOR', () => currentContext().authentication.name)

  test('adds authorities inside the call, and lets nobody in by itself', async () => {
    const outer = secured(['ROLE_USER', 'RUN_AS_AUDITOR'], async () => tick().then(audit))
    expect(await bob(outer)).toBe('bob')
    expect([await whoMay(outer), await whoMay(audit), await whoMay(secured('RUN_AS_AUDITOR', audit))]).toEqual([
      'ada bob',
      '',
      '',
    ])
  })

  test('they are not seen beside the call, or by what it leaves running', async () => {
    const isAdmin = () => currentContext().hasRole('ADMIN')
    const later = []
    const leave = () => later.push(tick().then(tick).then(isAdmin))
    await eve(async () => {
      const during = withAuthorities(['ROLE_ADMIN'], () => tick().then(() => currentContext().hasRole('USER')))
      expect([isAdmin(), await during]).toEqual([false, true])
      withAuthorities(['ROLE_ADMIN'], leave)
      await withAuthorities(['ROLE_ADMIN'], async () => leave())
      expect(() => withAuthorities(['ROLE_ADMIN'], () => leave().no.such)).toThrow(TypeError)
      await expect(withAuthorities(['ROLE_ADMIN'], async () => leave().no.such)).rejects.toThrow(TypeError)
    })
    expect(await Promise.all(later)).toEqual([false, false, false, false])
  })

  test('the manager can be replaced', () => {
    const runAsManager = { supports: (it) => it === 'SUDO', authoritiesFor: () => ['ROLE_RUN_AS_AUDITOR'] }
    expect(callers({}, { runAsManager }).bob(secured(['ROLE_USER', 'SUDO'], audit))).toBe('bob')
  })
})

test('after-invocation providers change or refuse the result, in order', async () => {
  const provider = (attribute, decide) => ({ supports: (it) => it === attribute, decide })
  const afterInvocation = [
    provider('AFTER_MASK', (_, __, card) => `*${card.slice(-2)}`),
    provider('AFTER_OWNER', ({ authentication, call }, _, card) => {
      if (authentication.name !== call.args[0]) throw new AccessDeniedError()
      return `${card}!`
    }),
  ]
  const { bob, whoMay } = callers({}, { afterInvocation })
  const card = (...more) => secured(['ROLE_USER', ...more], () => '1234')
  expect([bob(card()), bob(card('AFTER_MASK')), bob(() => card('AFTER_OWNER', 'AFTER_MASK')('bob'))]).toEqual([
    '1234',
    '*34',
    '*34!',
  ])
  expect(await whoMay(() => card('AFTER_OWNER')('bob'))).toBe('bob')
})
