import { createHash } from 'node:crypto'
import type { ChainDescription } from 'fetchward'
import type { AccessMatrix, Finding, Verdict } from 'fetchward/analysis'
import { type Html, html } from 'fetchward/feature'
import { counted, printable } from '../text.ts'
import { chainFigure } from './chains.ts'
import { matrixSection, rowId } from './matrix.ts'
import { scriptWith } from './script.ts'
import { STYLE } from './style.ts'

/** All that the page shows. */
export interface Report {
  readonly title: string
  readonly chains: readonly ChainDescription[]
  readonly rules: AccessMatrix
  readonly routes: AccessMatrix | undefined
  readonly findings: readonly Finding[]
  readonly verdicts: readonly Verdict[]
  readonly notes: readonly string[]
  /** What a Spring file does not tell. */
  readonly unknowns?: readonly string[] | undefined
}

const sourceOf = (inline: Html | string) => `'sha256-${createHash('sha256').update(String(inline)).digest('base64')}'`

/** One self-contained page. It holds no date, so the same policy gives the same bytes. `lookUp` is the matrix's `lookup`. */
export function reportPage(report: Report, lookUp?: string): string {
  const script = scriptWith(lookUp)
  const { title, chains, rules, routes, findings, verdicts, notes, unknowns = [] } = withPrintableText(report)
  const contentPolicy = `default-src 'none'; base-uri 'none'; style-src ${sourceOf(STYLE)}; script-src ${sourceOf(script)}`
  const ruleCount = rules.rows.length || chains.reduce((sum, chain) => sum + chain.rules.length, 0)
  const linkTo = linker({ chains, rules, routes })
  const markup = html`<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${contentPolicy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Access report: ${title}</title>
<style>${STYLE}</style></head>
<body><header><h1>Access report: ${title}</h1>
<nav><a href="#chains">${counted(chains.length, 'chain')}</a> <a href="#rules">${counted(ruleCount, 'rule')}</a>
${rules.actions && html`<a href="#actions">${counted(rules.actions.length, 'action')}</a>`}
${routes && html`<a href="#routes">${counted(routes.rows.length, 'route')}</a>`}
${unknowns.length > 0 && html`<a href="#unknowns">${counted(unknowns.length, 'unknown')}</a>`}
<a href="#findings">${counted(findings.length, 'finding')}</a>
${verdicts.length > 0 && html`<a href="#guarantees">${counted(verdicts.length, 'guarantee')}</a>`}</nav></header>
<main><section id="chains"><h2>Chains</h2>
<p>The first chain that matches serves a request, and any filter may answer it. What no chain matches is refused.</p>
${chains.map(chainFigure)}</section>
${matrixSection('rules', rules, unknowns.length > 0 && unknownsNotice(unknowns))}
${rules.actions && matrixSection('actions', { ...rules, rows: rules.actions })}
${routes && matrixSection('routes', routes)}
${listSection(
  'findings',
  'Findings',
  findings.map((finding) => findingItem(finding, linkTo)),
)}
${verdicts.length > 0 && listSection('guarantees', 'Guarantees', verdicts.map(verdictItem))}
${notes.length > 0 && listSection('notes', 'Notes on the import', notes)}
</main>`
  return `${markup}<script>${script}</script></body></html>\n`
}

/** A copy with control characters percent-encoded, so that a pattern or name cannot hide or reorder text on the page. */
function withPrintableText(report: Report): Report {
  return JSON.parse(JSON.stringify(report), (_, value) => (typeof value === 'string' ? printable(value) : value))
}

function unknownsNotice(unknowns: readonly string[]): Html {
  const items = unknowns.map(
    (text) => html`<li><span class="tag unknown">unknown</span>${text.slice('unknown'.length)}</li>`,
  )
  return html`<div id="unknowns"><p>The answers here are those of the rules that could be read. Any of them, even “nobody”, may also depend on:</p><ul>${items}</ul></div>`
}

function listSection(id: string, title: string, items: readonly (Html | string)[]): Html {
  const list = items.length > 0 ? html`<ul>${items.map((item) => html`<li>${item}</li>`)}</ul>` : html`<p>None.</p>`
  return html`<section id="${id}"><h2>${title}</h2>${list}</section>`
}

/** Makes a finding's location a link to its rule, route or chain, if the page shows one. */
function linker({ chains, rules, routes }: Pick<Report, 'chains' | 'rules' | 'routes'>): (location: string) => Html {
  const ids = new Map([
    ...chains.map((_, index) => [`chains[${index}]`, `chains-${index}`] as const),
    ...(routes?.rows ?? []).map(
      ({ methods: [method = 'ALL'], match }, index) => [`${method} ${match}`, rowId('routes', index)] as const,
    ),
    ...(rules.actions ?? []).map(({ location }, index) => [location, rowId('actions', index)] as const),
    ...rules.rows.map(({ location }, index) => [location, rowId('rules', index)] as const).reverse(),
  ])
  return (location) => {
    const id = ids.get(location) ?? ids.get(location.replace(/\..*/, ''))
    return id ? html`<a href="#${id}">${location}</a>` : html`${location}`
  }
}

function findingItem(
  { severity, code, location, message, related = [] }: Finding,
  linkTo: (location: string) => Html,
): Html {
  return html`<span class="tag ${severity}">${severity}</span> <code>${code}</code> <small>${linkTo(location)}
${related.length > 0 && html`· see also ${related.map((other) => html`${linkTo(other)} `)}`}</small><br>${message}`
}

function verdictItem({ status, message }: Verdict): Html {
  return html`<span class="tag ${status}">${status}</span> ${message}`
}
