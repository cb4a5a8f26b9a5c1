import { readFileSync } from 'node:fs'
import * as method from 'fetchward/method'
import ts from 'typescript'
import { describe, expect, test } from 'vitest'
import { callers } from './support/callers.ts'

const { ada, bob, whoMay } = callers()
const EVERYONE = 'ada bob eve visitor'

describe.each([false, true])('experimentalDecorators: %s', (experimentalDecorators) => {
  function load(source) {
    const compilerOptions = { target: 'es2022', module: 'commonjs', experimentalDecorators }
    const exported = {}
    new Function('require', 'exports', ts.transpileModule(source, { compilerOptions }).outputText)(
      () => method,
      exported,
    )
    return exported
  }
  const classes = load(readFileSync('test/method/decorated.ts', 'utf8'))

  test.each([
    ['Orders', 'count', 'ada bob'],
    ['Orders', 'remove', 'ada visitor'],
    ['Orders', 'open', EVERYONE],
    ['Orders', 'closed', ''],
    ['Orders', 'cancel', 'eve'],
    ['Orders', 'ship', 'eve'],
    ['Orders', 'list', 'ada bob'],
    ['Orders', 'first', 'ada'],
    ['MoreCarelessOrders', 'remove', 'ada visitor'],
    ['MoreCarelessOrders', 'closed', EVERYONE],
    ['CarelessOrders', 'remove', 'ada visitor'],
    ['CarelessOrders', 'closed', EVERYONE],
    ['CarelessOrders', 'added', 'ada bob'],
    ['CarelessOrders', 'cancel', 'eve'],
    ['PublicOrders', 'added', EVERYONE],
    ['PublicOrders', 'count', 'ada bob'],
    ['PublicOrders', 'remove', 'ada visitor'],
    ['Reports', 'free', EVERYONE],
    ['OtherReports', 'print', 'ada'],
    ['Plain', 'print', 'ada'],
    ['OtherWrapped', 'print', 'ada'],
    ['Orders', 'closed', ''],
  ])('%s.%s lets in "%s"', async (name, key, names) => {
    const instance = new classes[name]()
    expect(await whoMay(() => instance[key]({ owner: 'eve' }))).toBe(names)
  })

  test('synchronous methods stay so, and reach private fields', () => {
    const orders = classes.Orders.create()
    expect([bob(() => orders.count()), bob(() => orders.list())]).toEqual([2, [{ owner: 'bob' }]])
    expect(bob(() => new classes.CarelessOrders().list())).toEqual([{ owner: 'bob' }])
    expect(() => bob(() => orders.remove())).toThrow("Orders.remove is denied by hasAnyRole('ADMIN', 'ANONYMOUS')")
    expect([orders instanceof classes.Orders, orders.constructor === classes.Orders]).toEqual([true, true])
    expect(Object.keys(classes.Orders.prototype)).toEqual([])
  })

  test('stacked decorators all apply, with the filter first', async () => {
    const stacked = () => new classes.Orders().stacked([{ owner: 'ada' }, { owner: 'bob' }])
    expect([ada(stacked), await whoMay(stacked)]).toEqual([[{ owner: 'ada' }], 'ada'])
  })

  test('a static method has its own rule', async () => expect(await whoMay(classes.Orders.purge)).toBe('ada'))

  test("inside someone else's decorator, a rule is checked once", async () => {
    classes.checks.length = 0
    expect(await whoMay(() => new classes.Wrapped().print())).toBe('ada')
    expect(classes.checks).toHaveLength(4)
  })

  test('with no decorator on a class, only standard decorators see an override', async () => {
    expect(await whoMay(() => new classes.OtherPlain().print())).toBe(experimentalDecorators ? EVERYONE : 'ada')
  })

  test.each([
    ["class A { @Secured('ROLE_A') field = () => {} }", /guards only a class or a method/],
    ["class A { @Secured('ROLE_A') get a() { return 1 } }", /guards only a class or a method/],
    ["class A { @PreAuthorize('#id == 1') a(id) {} }", /#id is unknown/],
    ['class A { @Secured() a() {} }', /is empty/],
    ['class A { @Secured a() {} }', /@Secured/],
    ['class A { @PreAuthorize a() {} }', /@PreAuthorize/],
    ['@PreAuthorize class A {}', /@PreAuthorize: needs a condition/],
  ])('%s fails at once', (source, message) => {
    expect(() => load(`import { Secured, PreAuthorize } from 'fetchward/method'\n${source}`)).toThrow(message)
  })
})
