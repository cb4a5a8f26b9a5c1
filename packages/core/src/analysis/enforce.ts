import type { CompiledRule } from '../authorization/rules.ts'
import type { Security } from '../config/create-security.ts'
import { ConfigurationError } from '../support/errors.ts'
import { compileGuarantees, type Guarantee, judge, type Verdict } from './guarantees.ts'
import { seatsOf, snapshotNow } from './model/snapshot.ts'
import { type AnalysisOptions, checkAnalysisOptions } from './options.ts'

/**
 * Proves the guarantees now, and again for each new set from a rule source, which is refused unless all are
 * proved. Throws a `ConfigurationError` if the rules in force do not keep them.
 *
 * @example
 * enforceGuarantees(security, [{ match: '/admin/rules', always: hasRole('ADMIN') }])
 */
export function enforceGuarantees(
  security: Pick<Security, 'describe'>,
  guarantees: readonly Guarantee[],
  options: AnalysisOptions = {},
): void {
  checkAnalysisOptions(options, 'enforceGuarantees')
  const claims = compileGuarantees(guarantees, 'guarantees')
  const now = snapshotNow(security, 'enforceGuarantees.security')
  const seats = seatsOf(now.engine)
  // Until all its sources have rules a chain answers 503, so it is judged when the last of them arrives.
  const waiting = seats.filter(({ seat }) => !seat.rules).map(({ chain }) => chain)
  requireProved(judge(now, claims, options, waiting))

  for (const { chain, policy, seat } of seats) {
    const otherChains = now.engine.chains.entries.filter((other) => other !== chain)
    const judged = new WeakMap<object, { beside: unknown[]; verdicts: Verdict[] }>()
    seat.vets.push((rules: readonly CompiledRule[]) => {
      const beside = policy.seats.filter(({ source }) => source !== seat.source).map((other) => other.rules)
      if (beside.includes(undefined)) return
      // Most reloads find the same rules.
      let known = judged.get(rules)
      if (!known?.beside.every((set, index) => set === beside[index])) {
        const proposed = new Map(now.engine.chains.entries.map((one) => [one, [] as CompiledRule[]]))
        proposed.set(chain, policy.rulesWith(seat.source, rules))
        known = { beside, verdicts: judge({ ...now, rules: proposed }, claims, options, otherChains) }
        judged.set(rules, known)
      }
      requireProved(known.verdicts)
    })
  }
}

function requireProved(verdicts: readonly Verdict[]): void {
  for (const [index, { status, message }] of verdicts.entries()) {
    if (status !== 'proved') throw new ConfigurationError(`guarantees[${index}]`, message)
  }
}
