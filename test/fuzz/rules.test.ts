import fc from 'fast-check'
import { ConfigurationError, createSecurity, expression, permitAll, roleHierarchy } from 'fetchward'
import { describe, expect } from 'vitest'
import { compileJavaRegex } from '../../packages/core/src/matching/java-regex/automaton.ts'
import { fuzz, joined, listOf, mutated, oneOf, textOf, unlessRefused, words } from './fuzz.ts'

describe('Ant patterns', () => {
  const paths = { caseSensitive: true, trailingSlash: 'strict' }
  const securityFor = (match) => createSecurity({ paths, rules: [{ match, access: permitAll }] })
  const segment = fc.oneof(
    words('** * a'),
    textOf(words('a b ? * 😀'), 1, 3).filter((text) => !text.includes('**')),
  )
  const segments = listOf(textOf(words('a b 😀'), 1, 2), 1, 4)

  /** Tries every way to share out the items. `gap` takes any number of them. */
  const naive = (gap, fits) =>
    function matches([first, ...rest], items) {
      if (first === undefined) return items.length === 0
      if (first === gap) return matches(rest, items) || (items.length > 0 && matches([gap, ...rest], items.slice(1)))
      return items.length > 0 && fits(first, items[0]) && matches(rest, items.slice(1))
    }
  const charactersMatch = naive('*', (wanted, char) => wanted === '?' || wanted === char)
  const segmentsMatch = naive('**', (wanted, text) => charactersMatch([...wanted], [...text]))

  fuzz(
    'a pattern matches what a naive matcher does',
    [listOf(segment, 1, 5), segments],
    async (pattern, path) => {
      const { granted } = await securityFor(`/${pattern.join('/')}`).decide({ path: encodeURI(`/${path.join('/')}`) })
      expect(granted).toBe(segmentsMatch(pattern, path))
      return granted
    },
    [true, false],
  )

  const valid = words('/a/{x}/** /{x:[ab]+}-{y}/b /**/{x}.{y:a|b{1,2}} /a/*/{x:\\p{L}} /{x:(a)}{y:.*}')

  fuzz(
    'a damaged pattern is refused, or decides and captures only pieces of the path',
    [mutated(valid, words('{ } : / * ** ? \\ ( ) [ ] | % {x} (?<v0>')), segments],
    async (pattern, path) => {
      const security = unlessRefused(() => securityFor(pattern))
      if (!security) return 'refused'
      const { granted, variables } = await security.decide({ path: encodeURI(`/${path.join('/')}`) })
      for (const value of Object.values(variables)) {
        expect(typeof value === 'string' && path.some((text) => text.includes(value))).toBe(true)
      }
      return granted
    },
    ['refused', true, false],
  )
})

describe('Java regexes', () => {
  const compile = (source) =>
    unlessRefused(() =>
      compileJavaRegex(source, 's', (problem) => {
        throw new ConfigurationError('pattern', problem)
      }),
    )
  // The syntax that Java and JavaScript share, on text with no line break.
  const { pattern } = fc.letrec((tie) => ({
    pattern: fc.oneof(
      { maxDepth: 3 },
      words('a b . 1 😀 \\d \\W \\. [ab] [^a] [a-c1] \\x61 \\p{L} ^ $'),
      textOf(tie('pattern'), 2, 3),
      joined('(', tie('pattern'), '|', tie('pattern'), ')'),
      joined('(?:', tie('pattern'), ')', words('* + ? *? +? {2} {0,2} {1,}')),
      joined(words('(?= (?! (?<= (?<!'), tie('pattern'), ')'),
    ),
  }))
  const texts = listOf(textOf(oneOf(...'aab1.😀'), 0, 4), 12, 12)

  fuzz(
    'a pattern matches what RegExp does',
    [pattern, texts],
    (source, samples) => {
      const matches = compile(source)
      if (!matches) return 'refused'
      const theirs = new RegExp(`^(?:${source})$`, 'su')
      const found = samples.filter((text) => matches(text))
      expect(found).toEqual(samples.filter((text) => theirs.test(text)))
      return found.length > 0
    },
    [true, false],
  )

  fuzz(
    'a damaged pattern is refused, or answers the same when it is asked again',
    [mutated(pattern, words('( ) [ ] { } \\ \\Q \\E \\u \\x{ \\0 \\p (?i) (?< && - ^ * + |')), texts],
    (source, samples) => {
      const matches = compile(source)
      if (!matches) return 'refused'
      expect(
        samples
          .toReversed()
          .map((text) => matches(text))
          .reverse(),
      ).toEqual(samples.map((text) => matches(text)))
      return 'read'
    },
    ['refused', 'read'],
  )
})

// Tokens in any order, and values of any type, are tried beside the parser, in expression/fuzz.test.ts.
describe('expressions', () => {
  /** Its text, with no more parentheses than precedence needs; how tightly that binds; and its value. */
  const node = (text, level, value) => ({ text, level, value })
  const within = ({ text, level }, least) => (level < least ? `(${text})` : text)
  const binary = (operand, level, operators, chains = true) =>
    fc.tuple(operand, oneOf(...Object.keys(operators)), operand).map(([left, operator, right]) => {
      const text = `${within(left, chains ? level : level + 1)} ${operator} ${within(right, level + 1)}`
      return node(text, level, operators[operator](left.value, right.value))
    })
  const choice = (test, operand) =>
    fc.tuple(test, operand, operand).map(([is, yes, no]) => {
      return node(`${within(is, 1)} ? ${yes.text} : ${no.text}`, 0, is.value ? yes.value : no.value)
    })
  const [less, same] = [(a, b) => a < b, (a, b) => a === b]
  const [both, either] = [(a, b) => a && b, (a, b) => a || b]

  const { truth } = fc.letrec((tie) => ({
    number: fc.oneof(
      { maxDepth: 3, depthIdentifier: 'tree' },
      oneOf(node('0', 7, 0), node('2', 7, 2), node('0x3', 7, 3), node('5L', 7, 5), node("'it''s'.length()", 7, 4)),
      binary(tie('number'), 4, { '+': (a, b) => a + b, '-': (a, b) => a - b }),
      binary(tie('number'), 5, { '*': (a, b) => a * b }),
      tie('number').map((operand) => node(`- ${within(operand, 6)}`, 6, -operand.value)),
      choice(tie('truth'), tie('number')),
    ),
    truth: fc.oneof(
      { maxDepth: 3, depthIdentifier: 'tree' },
      oneOf(node('TRUE', 7, true), node("hasRole('A')", 7, true), node('anonymous', 7, false), node('false', 7, false)),
      binary(tie('truth'), 1, { or: either, '||': either }),
      binary(tie('truth'), 2, { AND: both, '&&': both }),
      binary(tie('number'), 3, { '<': less, lt: less, '==': same, '>=': (a, b) => a >= b }, false),
      tie('truth').map((operand) => node(`not ${within(operand, 6)}`, 6, !operand.value)),
      choice(tie('truth'), tie('truth')),
    ),
  }))
  async function grants(access) {
    const security = createSecurity({ rules: [{ match: '/', access }] })
    return (await security.decide({ path: '/', as: { name: 'ada', authorities: ['ROLE_A'] } })).granted
  }

  fuzz(
    'an expression has the value of the tree that it was written from',
    [truth],
    async ({ text, value }) => {
      expect(await grants(expression(text))).toBe(value)
      return value
    },
    [true, false],
  )

  fuzz(
    'a damaged expression is refused, or never holds together with its negation',
    [
      mutated(
        truth.map(({ text }) => text),
        words(`( ) ' " . ?. ?: [ ] { } , ! / % ^ e9 null matches @`),
      ),
    ],
    async (text) => {
      const condition = unlessRefused(() => expression(text))
      if (!condition) return 'refused'
      expect([await grants(condition), await grants(expression(`not (${text})`))]).not.toEqual([true, true])
      return 'read'
    },
    ['refused', 'read'],
  )
})

describe('role hierarchies', () => {
  const ROLES = [...'ABCDEFG']
  const chains = listOf(fc.shuffledSubarray(ROLES, { minLength: 2, maxLength: 3 }), 0, 5)

  fuzz(
    'a hierarchy is the closure of its pairs, and is refused just when that has a cycle',
    [chains, oneOf('>', ' > ', '\t>\n'), oneOf(' ', '\n', '\r\n  ')],
    (given, arrow, between) => {
      const pairs = new Set(given.flatMap((chain) => chain.slice(1).map((lower, index) => chain[index] + lower)))
      for (const via of ROLES) {
        for (const from of ROLES)
          for (const to of ROLES) if (pairs.has(from + via) && pairs.has(via + to)) pairs.add(from + to)
      }
      const hierarchy = unlessRefused(() => roleHierarchy(given.map((chain) => chain.join(arrow)).join(between)))
      expect(!hierarchy).toBe(ROLES.some((role) => pairs.has(role + role)))
      if (!hierarchy) return 'cycle'
      for (const role of ROLES) {
        expect(hierarchy.reachable([role]).toSorted()).toEqual(
          ROLES.filter((to) => to === role || pairs.has(role + to)),
        )
      }
      return 'read'
    },
    ['cycle', 'read'],
  )

  fuzz(
    "damaged text is refused, or adds only roles that stand after a '>'",
    [mutated(fc.constant('A > B > C\nA > D'), oneOf('>', ' ', '\n', 'A', '__proto__'))],
    (text) => {
      const reached = unlessRefused(() => roleHierarchy(text))?.reachable(['A'])
      for (const role of reached?.slice(1) ?? []) expect(text.replace(/>\s+/g, '>')).toContain(`>${role}`)
      return reached ? 'read' : 'refused'
    },
    ['refused', 'read'],
  )
})
