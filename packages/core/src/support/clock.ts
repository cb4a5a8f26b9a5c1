import { withoutWaiting } from './awaitable.ts'
import { invalidResult } from './errors.ts'

/** The option `clock`, or else the system's. No time is ever past `NaN`, so with that nothing would expire. */
export function clockOf({ clock }: { readonly clock?: (() => number) | undefined }): () => number {
  if (!clock) return () => Date.now()
  return () => {
    const now = withoutWaiting(clock(), 'The clock must not wait')
    if (Number.isFinite(now)) return now
    throw invalidResult('The clock', 'a number')
  }
}
