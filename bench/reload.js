// Runs in a process of its own, which needs --expose-gc to weigh the rules.
import { createSecurity } from 'fetchward'
import { migrate, sqlRules } from 'fetchward/sql'
import { Kysely, SqliteDialect, sql } from 'kysely'
import Sqlite from 'libsql'
import { interleaved, report } from './measure.js'

const MAX_MEGABYTES = 30
const SHAPES = ['/area#/**', '/api/v1/things#/{id}', '/shop/*/item#/*.html', '/Admin/Section#/edit']

async function filled(count) {
  const db = new Kysely({ dialect: new SqliteDialect({ database: new Sqlite(':memory:') }) })
  await migrate(db)
  for (let index = 0; index < count; index++) {
    const pattern = SHAPES[index % SHAPES.length].replace('#', index)
    const [attribute, method] = [`ROLE_ADMIN, ROLE_TEAM${index % 50}`, index % 3 === 1 ? 'post' : null]
    await db.insertInto('fetchward_rules').values({ sort_order: index, pattern, attribute, method }).execute()
  }
  return db
}

/** Each call changes every pattern, so that nothing compiled can be kept, and checks that the change holds. */
function reloading(db) {
  const rules = sqlRules(db, { refreshMs: Infinity })
  const security = createSecurity({ rules })
  let version = 0
  return async () => {
    const letter = 'uvwxyz'[version++ % 6]
    await sql`update fetchward_rules set pattern = ${`/${letter}`} || substr(pattern, 3)`.execute(db)
    await rules.reload()
    const { granted } = await security.decide({
      path: `/${letter}rea0/page`,
      as: { name: 'ada', authorities: ['ROLE_TEAM0'] },
    })
    if (!granted) throw new Error('The reload did not take')
  }
}

function heapUsed() {
  globalThis.gc()
  return process.memoryUsage().heapUsed / 1e6
}

const [small, large] = [await filled(1000), await filled(10_000)]
const before = heapUsed()
const reloadLarge = reloading(large)
for (let round = 0; round < 3; round++) await reloadLarge()
const megabytes = heapUsed() - before

report(
  'One reload of rules from SQLite, every pattern changed',
  await interleaved(
    [
      { name: '1,000 rules', run: reloading(small) },
      { name: '10,000 rules', run: reloadLarge, target: 20 },
    ],
    2,
  ),
)
const verdict = megabytes < MAX_MEGABYTES ? 'met' : 'MISSED'
console.log(`  10,000 rules hold ${megabytes.toFixed(1)} MB of heap  target ${MAX_MEGABYTES} MB: ${verdict}`)
