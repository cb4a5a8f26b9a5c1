import { shape } from '../../support/options.ts'
import { Budget, limitMetBy } from '../model/budget.ts'
import { Model } from '../model/model.ts'
import { type AnalysisTarget, snapshotOf } from '../model/snapshot.ts'
import { type AnalysisOptions, analysisChecks } from '../options.ts'
import { type Route, readRoutes, someRoutes } from '../routes.ts'
import { conditionFindings } from './conditions.ts'
import type { Finding } from './finding.ts'
import { onlyGetSurvey, shallowWildcards } from './gaps.ts'
import { closedPages } from './pages.ts'
import { literalPatterns } from './patterns.ts'
import { reachSurvey } from './reach.ts'
import { routeSurvey } from './routes.ts'
import { weakSettings } from './settings.ts'

/** Options of {@link lint}. */
export interface LintOptions extends AnalysisOptions {
  /** The application's routes, to find rules that match none of them, and routes that no rule matches. */
  readonly routes?: readonly Route[] | undefined
}

const checkOptions = shape<LintOptions>({ ...analysisChecks, routes: someRoutes })
const SEVERITIES = ['error', 'warning', 'info']

/**
 * Finds what is, or probably is, a mistake in a policy. Errors come first.
 *
 * @example
 * expect(await lint(security)).toEqual([])
 */
export async function lint(security: AnalysisTarget, options: LintOptions = {}): Promise<Finding[]> {
  checkOptions(options, 'lint')
  const snapshot = await snapshotOf(security, 'lint.security')
  const routes = readRoutes(options.routes ?? [], snapshot.engine.site.basePath)
  const found = [literalPatterns(snapshot), weakSettings(snapshot)]
  const limit = limitMetBy(() => {
    const matchers = routes.read.map(({ matcher }) => matcher)
    const model = new Model([snapshot], new Budget(options.budget), { matchers })
    found.push(conditionFindings(model), closedPages(model), shallowWildcards(model))
    const surveys = [reachSurvey(model), onlyGetSurvey(model)]
    if (options.routes) surveys.push(routeSurvey(model, routes))
    for (const paths of model.paths.classes()) for (const survey of surveys) survey.visit(paths)
    for (const survey of surveys) found.push(survey.findings())
  })
  if (limit) {
    const message = `Not every rule could be checked within ${limit}`
    found.push([{ code: 'unknown', severity: 'info', location: '', message, unknowns: [limit] }])
  }
  return found.flat().sort((left, right) => SEVERITIES.indexOf(left.severity) - SEVERITIES.indexOf(right.severity))
}
