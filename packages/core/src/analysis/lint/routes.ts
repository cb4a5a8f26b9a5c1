import { summarize } from '../../authorization/summary.ts'
import { Evidence } from '../model/evidence.ts'
import type { Model } from '../model/model.ts'
import type { RuleModel } from '../model/policy.ts'
import { describeTarget } from '../model/wording.ts'
import { type ReadRoute, type Route, routeFinder } from '../routes.ts'
import { type Finding, isFallback, type Survey, writtenRules } from './finding.ts'

/** Finds rules that match no route, and routes that no rule matches. */
export function routeSurvey(model: Model, { read, unread }: { read: ReadRoute[]; unread: Route[] }): Survey {
  const { policy, regions } = model
  const routesAt = routeFinder(model)
  const used = new Set<RuleModel>()
  const ruled = new Set<number>()
  const unruled = read.map(() => new Evidence(model))
  const nameOf = ({ method, path }: Route) => `${method} ${path ?? '(a path that the framework hides)'}`

  // A rule for a page that fetchward serves itself needs no route.
  for (const { chain, rules } of policy.chains.entries) {
    for (const path of chain.claims.flatMap(({ endpoint }) => endpoint?.path ?? [])) {
      for (const { entry } of rules.scans(model.paths.classOf(path))[0]?.candidates ?? []) used.add(entry)
    }
  }

  function unusedRules(): Finding[] {
    const unused = writtenRules(model).filter(({ rule }) => !used.has(rule) && !isFallback(rule))
    return unused.map(({ rule }) => {
      const { location, methods, match } = summarize(rule.compiled)
      const target = describeTarget(methods, match)
      if (unread.length === 0)
        return { code: 'unused-rule', severity: 'warning', location, message: `${target} matches no route` }
      const message = `${target} matches none of the routes that could be read`
      return { code: 'unknown', severity: 'info', location, message, unknowns: unread.map(nameOf) }
    })
  }

  return {
    visit(paths) {
      const found = routesAt(paths)
      if (found.length === 0) return
      const routed = regions.union(found.map(({ where }) => where))
      let covered = regions.none
      for (const { chain, where } of policy.served(paths)) {
        if (!chain.chain.secured) covered = covered.or(where)
        for (const { candidates } of chain.rules.scans(paths)) {
          for (const { entry, matches } of candidates) {
            covered = covered.or(matches.and(where))
            if (matches.and(where).overlaps(routed)) used.add(entry)
          }
        }
      }
      for (const { index, where } of found) {
        if (where.overlaps(covered)) ruled.add(index)
        else unruled[index]?.add(where, paths)
      }
    },
    findings: () => [
      ...unusedRules(),
      ...read.flatMap(({ route }, index): Finding[] => {
        const example = unruled[index]?.example
        if (ruled.has(index) || !example) return []
        const message = `No rule matches ${nameOf(route)}, so everyone is refused`
        return [{ code: 'route-without-rule', severity: 'warning', location: nameOf(route), message, example }]
      }),
    ],
  }
}
