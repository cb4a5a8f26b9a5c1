import { createSecurity } from 'fetchward'
import { methodSecurity, runAs } from 'fetchward/method'

const USERS = {
  ada: { name: 'ada', authorities: ['ROLE_ADMIN'] },
  bob: { name: 'bob', authorities: ['ROLE_USER'] },
  eve: { name: 'eve' },
  visitor: undefined,
}

/** A function for each user, which runs work in that user's name: `ada(() => orders.delete(7))`. */
export function callers(config = {}, options = {}) {
  const security = createSecurity({
    roleHierarchy: 'ROLE_ADMIN > ROLE_USER',
    use: [methodSecurity(options)],
    ...config,
  })
  const as = Object.entries(USERS).map(([name, user]) => [name, (work) => runAs(security, user, work)])
  return {
    security,
    ...Object.fromEntries(as),
    /** The names of those who get through. Any error but a denial is thrown. */
    async whoMay(work) {
      const names = []
      for (const [name, run] of as) {
        try {
          await run(work)
          names.push(name)
        } catch (error) {
          if (error.code !== 'access-denied') throw error
        }
      }
      return names.join(' ')
    },
  }
}

export async function collect(elements) {
  const all = []
  for await (const element of elements) all.push(element)
  return all
}
