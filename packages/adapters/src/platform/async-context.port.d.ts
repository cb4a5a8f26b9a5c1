/** All that the core may use of it: what every runtime has. */
export declare class AsyncLocalStorage<T> {
  getStore(): T | undefined
  run<Result>(store: T, work: () => Result): Result
}

export declare function keepsContext(response: Response): boolean
