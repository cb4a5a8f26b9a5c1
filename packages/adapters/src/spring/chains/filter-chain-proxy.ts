import type { Match, Slot } from 'fetchward'
import type { Bean } from '../model/bean.ts'
import type { Context } from '../model/context.ts'
import type { Element } from '../model/element.ts'
import type { Kind } from '../model/kind.ts'
import { referenceTo, type Settings, splitList } from '../model/settings.ts'
import { readAcegiText } from '../parts/acegi.ts'
import { chainMatch, EVERYTHING, matchFor, type Syntax, syntaxOf } from '../parts/matchers.ts'
import type { XmlNode } from '../xml/parse.ts'
import { assemble } from './assemble.ts'
import { type Draft, newDraft, type PlacedChain } from './draft.ts'
import { FILTER, SOURCE, SOURCE_ELEMENTS } from './filter-beans.ts'

/** A chain that is nothing but a list of filter beans. It has no session unless one of them gives it one. */
function listedChain(at: Settings, match: Match | undefined, ids: readonly string[], node: XmlNode): PlacedChain {
  if (ids.length === 0 || /^(?:none|#NONE#)$/.test(ids.join()))
    return { place: node, chain: { match, security: 'none' } }
  const draft: Draft = { ...newDraft(at, match), sessions: { create: 'stateless' } }
  let after: Slot = 'firewall'
  for (const id of ids) {
    const add = at.context.resolve(referenceTo(id, node), FILTER, 'the list of filters')
    after = add?.(draft, { after }, id) ?? after
  }
  return { ...assemble(draft), place: node }
}

function readFilterChain(element: Element, syntax: Syntax): PlacedChain[] {
  const ids = splitList(element.required('filters') ?? '')
  const match = chainMatch(element, syntax, ids.join() === 'none')
  return match === false ? [] : [listedChain(element, match, ids, element.node)]
}

const CHAINS: Kind<PlacedChain[]> = {
  expected: 'write it as a <filter-chain>',
  elements: {
    'filter-chain': (element) => readFilterChain(element, syntaxOf(element)),
    'filter-chain-map'(element) {
      const syntax = syntaxOf(element)
      return element.children('filter-chain').flatMap((chain) => readFilterChain(chain, syntax))
    },
  },
}

function readProxy(bean: Bean): PlacedChain[] {
  const { context, node } = bean
  bean.ignore('stripQueryStringFromUrls', 'filterChainValidator')
  const name = bean.takes('filterChains').named('filterChains', 'filter-chain-map', 'filterInvocationDefinitionSource')
  if (!bean.isText(name)) return bean.refs(name, CHAINS).flat()
  const { syntax, lines } = readAcegiText(bean.exact(name) ?? '', { file: node.file, line: bean.lineOf(name) }, context)
  return lines.map(({ place, pattern, value }) =>
    listedChain(bean, matchFor(pattern, syntax, place, context), splitList(value), { ...node, ...place }),
  )
}

const PROXY: Kind<PlacedChain[]> = { expected: 'write it as <http>', classes: { FilterChainProxy: readProxy } }

/** The chains of a file without `<http>`: those of its FilterChainProxy, or else one with nothing but its rules. */
export function chainsFromBeans(context: Context): PlacedChain[] {
  const [proxy] = context.beansOf(/^FilterChainProxy$/)
  if (proxy) return context.resolve(proxy, PROXY, 'the filter chain') ?? []

  const [interceptor] = context.beansOf(/^FilterSecurityInterceptor$/)
  const [source, second] = interceptor ? [] : context.elements(...SOURCE_ELEMENTS)
  const node = interceptor ?? source
  if (second)
    context.report.problem(second, `<${second.name}> is a second set of rules, and nothing says which requests get it`)
  if (!node) {
    return (
      context.report.problem(
        undefined,
        'the file has no <http>, no FilterChainProxy and no rules; give the file that has them, and this one by <import>',
      ) ?? []
    )
  }
  const at = context.open({ ...node, name: 'rules', attributes: new Map(), children: [], text: '' })
  at.note(
    'changed',
    'the file has rules and no chain, so only the rules are imported. Add a login to the configuration',
  )
  const draft: Draft = { ...newDraft(at, EVERYTHING), sessions: { create: 'stateless' }, anonymous: {} }
  if (interceptor) context.resolve(interceptor, FILTER, 'the interceptor')?.(draft, {}, 'rules')
  else {
    const rules = context.resolve(node, SOURCE, 'the rules')
    draft.authorization = rules && { ...rules, unmatched: 'permit' }
    draft.channels.push(...(rules?.written ?? []))
  }
  const { match, rules, unmatched, decisionManager, roleHierarchy, permissionEvaluator } = assemble(draft).chain
  return [{ place: node, chain: { match, rules, unmatched, decisionManager, roleHierarchy, permissionEvaluator } }]
}
