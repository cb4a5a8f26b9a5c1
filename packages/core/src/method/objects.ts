import { type Access, denyAll } from '../authorization/conditions.ts'
import { RequestContext } from '../chain/context.ts'
import { type Awaitable, andThen } from '../support/awaitable.ts'
import { ConfigurationError } from '../support/errors.ts'
import { aBoolean, aText, checkedLater, isRecord, listOf, must, shape, withMethods } from '../support/options.ts'
import { facade } from './facade.ts'
import { type AnyFunction, intercepted } from './intercept.ts'
import { checkPlan } from './invocation.ts'
import { keyText, methodKeys } from './members.ts'
import { compileNamePattern } from './name-pattern.ts'
import { accessPlan, argumentNames, type Plan } from './plan.ts'
import type { Scope } from './scope.ts'

/** Who may call which methods. The first rule that matches decides. */
export interface MethodRule {
  /** `OrderService.delete*`; `delete*` for every object; or a `RegExp` for all of `object.method`. */
  readonly match: string | RegExp
  readonly access: Access
}

/** Rules that change while the application runs. */
export interface MethodRuleSource {
  /** The same array for as long as nothing has changed. It rejects while there are no rules yet. */
  current(): Awaitable<readonly MethodRule[]>
}

/** Options of {@link securedObjects}. */
export interface SecuredObjectsOptions {
  readonly rules: readonly MethodRule[] | MethodRuleSource
  /** Whether a method that no rule covers is denied. Default `false`: it is not guarded. */
  readonly denyUnmatched?: boolean | undefined
  /** The names of each method's arguments, for `#name`: `{ 'OrderService.cancel': ['order'] }`. */
  readonly args?: Readonly<Record<string, readonly string[]>> | undefined
  /** Patterns for the methods that return a promise though they are not declared `async`. */
  readonly async?: readonly string[] | undefined
}

type Method = readonly [object: string, method: string]
type PlanFor = (...method: Method) => Plan | undefined

/**
 * Guards objects by the names of their methods, with rules from outside their code. The keys are the names that
 * patterns see. Use the objects that come back: the ones given stay unguarded.
 *
 * @example
 * const { OrderService: orders } = securedObjects(
 *   { OrderService: new OrderService() },
 *   { rules: [{ match: 'OrderService.delete*', access: hasRole('ADMIN') }] },
 * )
 */
export function securedObjects<Objects extends Readonly<Record<string, object>>>(
  objects: Objects,
  options: SecuredObjectsOptions,
): Objects {
  must('a plain object of objects by name, such as { OrderService: orders }', isByName)(objects, 'securedObjects')
  const aSource = withMethods('sqlRules(db, options)', 'current')
  shape<SecuredObjectsOptions>(
    {
      rules: (value, option) => (Array.isArray(value) ? undefined : aSource(value, option)),
      denyUnmatched: aBoolean,
      args: must('an object', isRecord),
      async: listOf(aText),
    },
    ['rules'],
  )(options, 'securedObjects')

  const methods = Object.entries(objects).flatMap(([name, object]) =>
    methodKeys(object).map((key): Method => [name, keyText(key)]),
  )
  for (const [name, names] of Object.entries(options.args ?? {})) {
    const option = `securedObjects.args['${name}']`
    must('named after a method', () => methods.some((method) => method.join('.') === name))(name, option)
    argumentNames(names, option)
  }
  const asyncs = options.async?.map((match, index) => patternAmong(methods, match, `securedObjects.async[${index}]`))
  const compile = (rules: readonly MethodRule[], scope?: Scope) => compileRules(rules, methods, options, scope)
  const { rules } = options
  const fixed = 'current' in rules ? undefined : compile(rules)
  const rulesNow = fixed ? () => fixed : following(rules as MethodRuleSource, compile)

  const guard = (object: string) => (original: AnyFunction, method: string) =>
    intercepted(
      original,
      `${object}.${method}`,
      (scope) => andThen(rulesNow(scope), (planFor) => planFor(object, method)),
      asyncs?.some((pattern) => pattern(object, method)) ?? false,
    )
  const entries = Object.entries(objects).map(([name, object]) => [name, facade(object, guard(name))])
  return Object.fromEntries(entries)
}

function isByName(objects: unknown): boolean {
  if (!isRecord(objects) || ![Object.prototype, null].includes(Object.getPrototypeOf(objects))) return false
  return Object.keys(objects).length > 0 && Object.values(objects).every(isRecord)
}

/** A misspelt pattern would leave its method unguarded. */
function patternAmong(methods: readonly Method[], match: string | RegExp, option: string) {
  const pattern = compileNamePattern(match, option)
  if (methods.some((method) => pattern(...method))) return pattern
  const some = methods.slice(0, 12).map((method) => method.join('.'))
  const known = some.length === 0 ? 'none' : some.join(', ') + (methods.length > some.length ? ' and more' : '')
  throw new ConfigurationError(option, `'${match}' matches no method; there are ${known}`)
}

function compileRules(
  rules: readonly MethodRule[],
  methods: readonly Method[],
  { args = {}, denyUnmatched }: SecuredObjectsOptions,
  scope: Scope | undefined,
): PlanFor {
  const aRule = shape<MethodRule>({ match: checkedLater, access: checkedLater }, ['match', 'access'])
  listOf(aRule)(rules, 'securedObjects.rules')
  const compiled = rules.map(({ match, access }, index) => {
    const option = `securedObjects.rules[${index}]`
    return { pattern: patternAmong(methods, match, `${option}.match`), access, option: `${option}.access` }
  })
  const unmatched = denyUnmatched ? accessPlan('denyUnmatched', denyAll) : undefined
  const plans = new Map<string, Plan | undefined>()

  const planFor: PlanFor = (object, method) => {
    const name = `${object}.${method}`
    if (!plans.has(name)) {
      const rule = compiled.find(({ pattern }) => pattern(object, method))
      const plan = rule && accessPlan(rule.option, rule.access, { args: args[name] })
      if (plan && scope) checkPlan(plan, scope, rule.option)
      plans.set(name, plan ?? unmatched)
    }
    return plans.get(name)
  }
  for (const method of methods) planFor(...method)
  return planFor
}

/** A set with a mistake is reported once, and the last good one stays. With none, each call throws the mistake. */
function following(
  source: MethodRuleSource,
  compile: (rules: readonly MethodRule[], scope?: Scope) => PlanFor,
): (scope: Scope | undefined) => Awaitable<PlanFor> {
  const seen = new WeakMap<object, PlanFor | 'refused'>()
  let good: PlanFor | undefined
  return (scope) =>
    andThen(source.current(), (rules) => {
      const known = seen.get(rules)
      if (typeof known === 'function') good = known
      if (known && good) return good
      try {
        const planFor = compile(rules, scope)
        // Without a context the voters are not known, so the set has not been checked in full.
        if (!scope) return planFor
        seen.set(rules, planFor)
        good = planFor
      } catch (error) {
        if (!good || !Array.isArray(rules)) throw error
        if (!scope) return good
        seen.set(rules, 'refused')
        const { emit } = RequestContext.exchangeOf(scope.context).engine
        emit('error', { method: '', path: '', ip: undefined }, { source: 'securedObjects', error })
      }
      return good
    })
}
