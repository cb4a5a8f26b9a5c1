import { createSecurity, SecurityError } from 'fetchward'
import { methodSecurity, postAuthorize, postFilter, preAuthorize, runAs } from 'fetchward/method'
import { expect, test } from 'vitest'
import vectors from '../../../../test/vectors/method-expressions.json'

const security = createSecurity({ use: [methodSecurity()] })
const LEVELS = { anonymous: 'anonymous', rememberMe: 'remembered', full: 'full' }
const WRAPPERS = { pre: preAuthorize, post: postAuthorize, filter: postFilter }

function answer({ kind, expression, who, args, returnObject, items }) {
  const { name, authorities, kind: level } = vectors.principals[who]
  try {
    const fn = WRAPPERS[kind](expression, () => (kind === 'filter' ? items : returnObject), { args: Object.keys(args) })
    const result = runAs(security, { name, authorities, level: LEVELS[level] }, () => fn(...Object.values(args)))
    return kind === 'filter' ? result : true
  } catch (error) {
    if (!(error instanceof SecurityError)) throw error
    return error.code === 'access-denied' && !error.message.includes('which failed') ? false : 'error'
  }
}

/** Where Spring has an answer, and we have an error on purpose. */
function isStricter({ expression, args, items }) {
  const unknownName = [...expression.matchAll(/#(\w+)/g)].some(([, name]) => !(name in args))
  const ordersNull = /[<>]/.test(expression) && [...Object.values(args), ...(items ?? [])].includes(null)
  // Spring finds an unknown function only when there is an element to call it on.
  return unknownName || ordersNull || expression === 'missing()'
}

test.each(vectors.cases)('$kind $expression, as $who', (vector) => {
  // Outside a request the address is unknown, which denies without failing.
  const expected = vector.expression.startsWith('hasIpAddress') ? false : vector.result
  expect(answer(vector)).toEqual(isStricter(vector) ? 'error' : expected)
})
