/** A value, or a promise of it. A request stays synchronous until something really has to wait. */
export type Awaitable<T> = T | PromiseLike<T>

export function isPending<T>(value: Awaitable<T>): value is PromiseLike<T> {
  return typeof (value as PromiseLike<T> | undefined)?.then === 'function'
}

export function andThen<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  return isPending(value) ? Promise.resolve(value).then(next) : next(value)
}

/** Visits the items one after another, and stops at the first result other than `undefined`. */
export function firstResult<T, U>(
  items: readonly T[],
  visit: (item: T) => Awaitable<U | undefined>,
  from = 0,
): Awaitable<U | undefined> {
  for (let index = from; index < items.length; index++) {
    const result = visit(items[index] as T)
    if (isPending(result)) {
      return andThen(result, (settled) => (settled === undefined ? firstResult(items, visit, index + 1) : settled))
    }
    if (result !== undefined) return result
  }
  return undefined
}

/** `try` and `catch` for work that may or may not wait. */
export function attempt<T>(work: () => Awaitable<T>, recover: (error: unknown) => Awaitable<T>): Awaitable<T> {
  let result: Awaitable<T>
  try {
    result = work()
  } catch (error) {
    return recover(error)
  }
  return isPending(result) ? Promise.resolve(result).catch(recover) : result
}
