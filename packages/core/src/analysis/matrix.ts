import { summarize } from '../authorization/summary.ts'
import { aBoolean, shape } from '../support/options.ts'
import { cellsOf, defaultUsers, type MatrixUser, someUsers } from './columns.ts'
import { lookupSource } from './lookup/index.ts'
import { budgetFor, limitMetBy } from './model/budget.ts'
import { memo } from './model/memo.ts'
import { Model } from './model/model.ts'
import type { RuleModel } from './model/policy.ts'
import type { Region } from './model/region.ts'
import { search } from './model/search.ts'
import { type AnalysisTarget, snapshotOf } from './model/snapshot.ts'
import { type Decider, deciderOf, describeAdmitted } from './model/wording.ts'
import { type AnalysisOptions, analysisChecks } from './options.ts'
import { type ReadRoute, type Route, readRoutes, routeFinder, someRoutes, towardRoutes } from './routes.ts'
import { findRow } from './rows/find-row.ts'
import { RowModel, settingsOf } from './rows/row-model.ts'

/** Options of {@link accessMatrix}. */
export interface MatrixOptions extends AnalysisOptions {
  /**
   * Default: a visitor, a user with no authority, and one user for each authority that the policy names. If rules ask
   * for factors, also users who have just passed them all.
   */
  readonly users?: readonly MatrixUser[] | undefined
  /** Gives a row for each of these, in place of one for each rule. */
  readonly routes?: readonly Route[] | undefined
  /** Also gives `lookup`, unless there are `routes`. */
  readonly lookup?: boolean | undefined
}

/** Who may open what. */
export interface AccessMatrix {
  readonly users: readonly MatrixUser[]
  readonly rows: readonly MatrixRow[]
  /** A row for each action of each resource, if there are resources and no `routes`. Its `match` is as `Document.read`. */
  readonly actions?: readonly MatrixRow[]
  /**
   * If asked for and within the budget: the source of a JavaScript function `(method, path)`, which may stand in a
   * `<script>`. It gives a cell for each user in `cells`, and in `decidedBy` the indexes of the rows that may decide, or
   * `'no-rule'`, `'no-chain'`, `'firewall'`, or `'ambiguous'` for a path that only `firewall.allow` admits.
   */
  readonly lookup?: string
  /** The limit that was met, if one was. There are then no rows. */
  readonly unknowns: readonly string[]
}

/** A rule, a chain without security, or a route. */
export interface MatrixRow {
  readonly match: string
  /** Empty for every method. */
  readonly methods: readonly string[]
  /** Where the rule or the chain was written. Left out for a route. */
  readonly location?: string
  /** What the rule's chain matches, if it is one of several. The rule sees no other requests. */
  readonly within?: string
  /** The rules or other causes that decide its requests. Empty for an unreachable rule or an unreadable route. */
  readonly decidedBy: readonly Decider[]
  /** In words: those who are let in, and on what else that depends. */
  readonly who: string
  /** One for each user. `'depends'`: on the path, the method, the address, a header, the row, or code of your own. */
  readonly cells: readonly ('granted' | 'denied' | 'depends')[]
}

interface Draft extends Omit<MatrixRow, 'who' | 'cells'> {
  readonly granted: Region
  readonly denied: Region
}

const checkOptions = shape<MatrixOptions>({ ...analysisChecks, users: someUsers, routes: someRoutes, lookup: aBoolean })

/**
 * A table of users by rules or, given an application's routes, of users by routes with each one's effective rules.
 *
 * @example
 * const { users, rows } = await accessMatrix(security, { routes: routesOf(app) })
 */
export async function accessMatrix(security: AnalysisTarget, options: MatrixOptions = {}): Promise<AccessMatrix> {
  checkOptions(options, 'accessMatrix')
  const snapshot = await snapshotOf(security, 'accessMatrix.security')
  const { routes, users = defaultUsers(snapshot) } = options
  const { read } = readRoutes(routes ?? [], snapshot.engine.site.basePath)
  let table: Pick<AccessMatrix, 'rows' | 'actions'> = { rows: [] }
  const limit = limitMetBy(() => {
    const model = new Model([snapshot], budgetFor(options.budget, snapshot), {
      matchers: read.map(({ matcher }) => matcher),
    })
    const known = new Map<string, Pick<MatrixRow, 'who' | 'cells'>>()
    const finish = ({ granted, denied, ...row }: Draft): MatrixRow => ({
      ...row,
      ...memo(known, `${granted.id} ${denied.id}`, () => ({
        who: describeAdmitted(granted, model.variables),
        cells: cellsOf(users, granted, denied, model.variables),
      })),
    })
    const actions = routes ? [] : actionRows(model).map(finish)
    table = {
      rows: (routes ? routeRows(model, routes, read) : ruleRows(model)).map(finish),
      ...(actions.length > 0 && { actions }),
    }
  })
  const lookup = options.lookup && !routes ? lookupSource(snapshot, users, options.budget) : undefined
  return { users, ...table, ...(lookup && { lookup }), unknowns: limit ? [limit] : [] }
}

/** One row per rule, which shows that rule's own votes. */
function ruleRows(model: Model): Draft[] {
  const { policy, regions } = model
  const reached = new Set<object>()
  for (const found of search(model, (live) => live.some((match) => !reached.has(match)))) {
    for (const { chain, where } of policy.served(found)) {
      reached.add(chain.match)
      for (const { candidates } of chain.rules.scans(found)) {
        for (const { entry, hit } of candidates) if (hit.overlaps(where)) reached.add(entry.match)
      }
    }
  }
  return policy.chains.entries.flatMap((chain) => {
    const draft = (match: string, methods: readonly string[], rule?: RuleModel): Draft => {
      const isReached = reached.has((rule ?? chain).match)
      const granted = isReached ? (rule?.granted() ?? regions.all) : regions.none
      const decidedBy = isReached ? [deciderOf({ reason: rule ? 'votes' : 'unsecured', chain, rule })] : []
      const location = rule?.compiled.rule.location ?? chain.location
      const within = rule && chain.location ? { within: chain.chain.matcher.description } : {}
      return { match, methods, location, ...within, decidedBy, granted, denied: granted.not() }
    }
    if (!chain.chain.secured) return draft(chain.chain.matcher.description, [])
    return chain.rules.entries.map((rule) => {
      const { match, methods } = summarize(rule.compiled)
      return draft(match, methods, rule)
    })
  })
}

/** One row per action. Where the chains' settings differ, it shows all that any of them gives. */
function actionRows({ policy, variables, regions }: Model): Draft[] {
  const settings = settingsOf(policy, variables)
  return policy.snapshot.resources.flatMap((resource) =>
    [...resource.actions].map(([action, { row, fields }]): Draft => {
      const rows = new RowModel(variables)
      const each = settings.map((setting) => rows.granted(resource, setting, action))
      const granted = regions.union(each.filter((region) => findRow(region, rows)))
      const denied = regions.union(each.map((region) => region.not()).filter((region) => findRow(region, rows)))
      const location = `${resource.name}.${action}`
      const guards = [
        [location, row] as const,
        ...[...fields].map(([field, guard]) => [`${location}.${field}`, guard] as const),
      ]
      const decidedBy = guards.map(([place, { condition }]): Decider => {
        return {
          reason: 'votes',
          rule: { location: place, match: location, methods: [], access: [condition.description] },
        }
      })
      return { match: location, methods: [], location, decidedBy, granted, denied }
    }),
  )
}

function routeRows(model: Model, routes: readonly Route[], read: readonly ReadRoute[]): Draft[] {
  const { none, all } = model.regions
  const sums = read.map(() => ({ granted: none, denied: none, deciders: new Map<unknown, Decider>() }))
  const routesAt = routeFinder(model)
  for (const paths of search(model, towardRoutes(model))) {
    const found = routesAt(paths)
    for (const ending of found.length > 0 ? model.policy.endings(paths) : []) {
      for (const { index, where } of found) {
        const [sum, part] = [sums[index] as (typeof sums)[number], where.and(ending.where)]
        if (part.isEmpty) continue
        const side = ending.granted ? 'granted' : 'denied'
        sum[side] = sum[side].or(part)
        memo(sum.deciders, ending.rule ?? ending.chain ?? ending.reason, () => deciderOf(ending))
      }
    }
  }
  const byRoute = new Map(read.map(({ route }, index) => [route, sums[index]]))
  return routes.map((route) => {
    const { granted = all, denied = all, deciders } = byRoute.get(route) ?? {}
    const method = route.method.toUpperCase()
    const decidedBy = [...(deciders?.values() ?? [])]
    return { match: route.path ?? '(hidden)', methods: method === 'ALL' ? [] : [method], decidedBy, granted, denied }
  })
}
