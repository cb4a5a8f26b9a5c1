import { type Awaitable, withoutWaiting } from '../support/awaitable.ts'
import { concealed, SecurityError } from '../support/errors.ts'
import { isRecord } from '../support/options.ts'
import type { Rule } from './rules.ts'

/** Rules that change while the application runs. `liveRules` and `sqlRules` make one. */
export interface RuleSource<R = Rule & { readonly location?: string | undefined }> {
  /** How events and errors call it. */
  readonly name?: string | undefined
  /**
   * Asked at every request. It gives the very same array while nothing has changed, and rejects while there is
   * no good set. A rule's `location`, if it has one, is how errors and decisions call it.
   */
  current(): Awaitable<readonly R[]>
  /** Lets a user of the rules refuse a set before it is in force, and hear of reloads. */
  watch?(watcher: RuleWatcher<R>): void
}

/** One user of a {@link RuleSource}. */
export interface RuleWatcher<R = Rule> {
  /** Throwing refuses the set, for every user of the source. */
  check?(rules: readonly R[]): Awaitable<unknown>
  onReload?(rules: readonly R[], changed: boolean): unknown
  onFailure?(error: unknown): unknown
}

export function isRuleSource(value: unknown): value is RuleSource {
  return isRecord(value) && typeof value.current === 'function'
}

export function rulesUnavailable(source: string, cause: unknown): SecurityError {
  if (cause instanceof SecurityError && cause.code === 'rules-unavailable') return cause
  const why = cause === undefined ? '' : `: ${concealed(cause).message}`
  return new SecurityError('rules-unavailable', `${source} has no good rules yet${why}`, cause)
}

export function watchSource<R>(source: RuleSource<R>, watcher: RuleWatcher<R>): void {
  withoutWaiting(source.watch?.(watcher), "A rule source's watch() must not wait")
}
