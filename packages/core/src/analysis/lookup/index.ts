import type { MatrixUser } from '../columns.ts'
import { budgetFor, limitMetBy } from '../model/budget.ts'
import { Model } from '../model/model.ts'
import type { Snapshot } from '../model/snapshot.ts'
import { lookUp } from './look-up.ts'
import { tableOf } from './table.ts'

/** The source for `AccessMatrix.lookup`, or `undefined` past the budget. */
export function lookupSource(snapshot: Snapshot, users: readonly MatrixUser[], budget?: number): string | undefined {
  let source: string | undefined
  limitMetBy(() => {
    const table = JSON.stringify(tableOf(new Model([snapshot], budgetFor(budget, snapshot)), users))
    const escaped = table.replace(/[^ -~]|[<>]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`)
    source = `(${lookUp}).bind(null, ${escaped})`
  })
  return source
}
