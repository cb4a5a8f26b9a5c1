import { basename } from 'node:path'
import { accessMatrix, lint, type MatrixUser } from 'fetchward/analysis'
import { factorsAgo } from 'fetchward/testing'
import { commaList, UsageError } from '../arguments.ts'
import type { Command } from '../command.ts'
import { factorAgesOf } from '../factors.ts'
import { write } from '../files.ts'
import { BUDGET_FLAG, loadPolicy, POLICY_FLAGS, verdictsOf } from '../policy.ts'
import { type Report, reportPage } from '../report/page.ts'

const VISITOR: MatrixUser = { name: 'visitor', authorities: [], level: 'anonymous' }

/** `fetchward report` */
export const reportCommand: Command = {
  summary: 'Write one HTML page: the chains drawn, and who may open what',
  operands: ['<policy>'],
  details: ['The page needs no other file and no network. It also shows what check finds.'],
  flags: {
    out: { value: 'file.html', short: 'o', help: 'Where to write the page. Default: standard output' },
    user: { value: 'name=authorities', short: 'u', repeats: true, help: 'A column, in place of one per authority' },
    factor: { value: 'names', repeats: true, help: 'Factors that each --user has passed, as password,totp=10m' },
    ...BUDGET_FLAG,
    ...POLICY_FLAGS,
  },
  example: 'fetchward report src/security.ts --out access.html',

  async run(args, host) {
    const [operand, out, budget] = [args.operands[0] as string, args.text('out'), args.count('budget')]
    // The page overwrites the file, so the extension keeps a typo from destroying a policy.
    if (out !== undefined && !/\.html?$/i.test(out)) throw new UsageError('--out must name an .html file')
    const given = args.pairs('user').map(([name, list]) => ({ name, authorities: commaList(list) }))
    const ages = factorAgesOf(args)
    if (ages && given.length === 0) throw new UsageError('--factor needs --user')
    const loaded = await loadPolicy(operand, args, host)
    const { security, resources, routes, notes, unknowns } = loaded
    const policy = { security, resources }
    const passed = ages && { factors: factorsAgo(security, ages) }
    const users = given.length > 0 ? [VISITOR, ...given.map((user) => ({ ...user, ...passed }))] : undefined
    const { lookup, ...rules } = await accessMatrix(policy, { users, budget, lookup: true })
    const report: Report = {
      title: basename(operand),
      chains: security.describe().chains,
      rules,
      routes: routes && (await accessMatrix(policy, { users, routes, budget })),
      findings: await lint(policy, { routes, budget }),
      verdicts: await verdictsOf(loaded, budget),
      notes,
      unknowns,
    }
    const page = reportPage(report, lookup)
    if (out === undefined) return { json: report, text: page }
    write(out, page, { replace: true })
    return { json: report, text: [`Wrote ${out}`] }
  },
}
