// What decorators have said of classes, kept by function and prototype: few runtimes have `Symbol.metadata`.
import { type AnyFunction, guarded } from './intercept.ts'
import { keyText, lineageOf, methodKeys, ownMethod } from './members.ts'
import { bothPlans, firstPlans, type Plan, STAGES } from './plan.ts'

/** What one of our wrappers stands for. */
interface Guard {
  readonly original: AnyFunction
  /** What was said of the method itself. */
  readonly own: Plan
  /** That, with what it has from its class and from the methods that it overrides. */
  readonly plan: Plan
}

const guards = new WeakMap<object, Guard>()
const classPlans = new WeakMap<object, Plan>()
/** Guards by prototype and name, nearest first. Another decorator may hide our wrapper inside its own. */
const notes = new WeakMap<object, Map<PropertyKey, Guard[]>>()
const settled = new WeakSet<object>()

function wrap(guard: Guard, name: string): AnyFunction {
  const wrapper = guarded(guard.original, name, guard.plan)
  guards.set(wrapper, guard)
  return wrapper
}

function nameOf(prototype: object, key: PropertyKey): string {
  const { name } = typeof prototype === 'function' ? prototype : prototype.constructor
  return `${name}.${keyText(key)}`
}

/** Adds to a method's rules. Stacked decorators share one wrapper, so their order does not matter. */
export function decorateMethod(method: AnyFunction, key: PropertyKey, plan: Plan, prototype?: object): AnyFunction {
  const earlier = guards.get(method)
  const own = bothPlans(plan, earlier?.own ?? {})
  return wrap(
    { original: earlier?.original ?? method, own, plan: own },
    prototype ? nameOf(prototype, key) : keyText(key),
  )
}

/** Records that the wrapper guards this name, here or in a base class. Gives `false` if that was known. */
export function note(prototype: object, key: PropertyKey, wrapper: AnyFunction): boolean {
  const guard = guards.get(wrapper) as Guard
  const byKey = notes.get(prototype) ?? new Map<PropertyKey, Guard[]>()
  const known = byKey.get(key) ?? []
  if (known.includes(guard)) return false
  notes.set(prototype, byKey.set(key, [guard, ...known]))
  return true
}

/** Gives a class its rule. The class that comes back also guards the methods of each subclass, at its first `new`. */
export function decorateClass<Class extends abstract new (...args: never[]) => object>(
  given: Class,
  plan: Plan,
): Class {
  const { prototype } = given
  const isFirst = !classPlans.has(prototype)
  classPlans.set(prototype, bothPlans(plan, classPlans.get(prototype) ?? {}))
  settleClass(prototype)
  if (!isFirst) return given
  const watched = new Proxy(given, {
    construct(target, args, subclass) {
      if (!settled.has(subclass.prototype)) settleClass(subclass.prototype)
      return Reflect.construct(target, args, subclass)
    },
  })
  Object.defineProperty(prototype, 'constructor', { value: watched })
  return watched
}

export function settleClass(prototype: object): void {
  for (const key of methodKeys(prototype)) settleMethod(prototype, key)
  settled.add(prototype)
}

/** At each stage, the nearest rule on a method of this name applies, and failing that the nearest on a class. */
export function settleMethod(prototype: object, key: PropertyKey): void {
  const lineage = lineageOf(prototype)
  const versions = lineage.flatMap((owner) => ownMethod(owner, key) ?? [])
  const [method] = versions
  if (!method) return
  const guard = guards.get(method)
  const original = guard?.original ?? method
  // An inherited method keeps all that guarded it where it came from.
  const own = (Object.hasOwn(prototype, key) ? guard?.own : guard?.plan) ?? {}
  const said = lineage.flatMap((owner) =>
    [guards.get(ownMethod(owner, key) ?? owner) ?? [], notes.get(owner)?.get(key) ?? []].flat(),
  )
  const ofMethods = firstPlans([own, ...said.map((each) => each.own)])
  const all = firstPlans([ofMethods, ...lineage.map((owner) => classPlans.get(owner) ?? {})])

  // With no override, rules noted for another function are at work inside another decorator's wrapper.
  const isOverridden = versions.some((version) => (guards.get(version)?.original ?? version) !== original)
  const hidden = isOverridden
    ? {}
    : firstPlans(said.filter((each) => each.original !== original).map((each) => each.own))
  const plan: Plan = Object.fromEntries(
    STAGES.filter((stage) => all[stage] && (own[stage] || !hidden[stage])).map((stage) => [stage, all[stage]]),
  )
  if (!guard && Object.keys(plan).length === 0) return
  const value = Object.keys(plan).length > 0 ? wrap({ original, own, plan }, nameOf(prototype, key)) : original
  Object.defineProperty(prototype, key, { value, writable: true, configurable: true })
}
