import fc from 'fast-check'
import { describe, expect } from 'vitest'
import { parsePointcut } from '../../packages/adapters/src/spring/methods/pointcut.ts'
import { fillPlaceholders } from '../../packages/adapters/src/spring/model/placeholders.ts'
import { Report, SpringXmlError } from '../../packages/adapters/src/spring/report.ts'
import { fuzz, joined, listOf, mutated, oneOf, textOf, unlessRefused, words } from './fuzz.ts'

// Whole files are edited at random beside the importer, in files.test.ts.

describe('placeholders', () => {
  const placeholder = (inside) => `\${${inside}}`
  const VALUES = { a: 'b', b: 'a', ab: '', ba: 'ab', aa: 'a' }
  const properties = { ...VALUES, aa: placeholder('b'), loop: placeholder('loop') }

  function fill(text, secret) {
    const report = new Report()
    const filled = fillPlaceholders(text, { node: { line: 1 }, subject: 'it', options: { properties }, report, secret })
    const isSound = unlessRefused(() => report.stopAtProblems() ?? true, SpringXmlError)
    expect(filled === undefined).toBe(!isSound)
    return filled
  }

  /** Text, and what it stands for: `undefined` if it needs a value that is missing. */
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 4 },
      words('a b').map((text) => [text, text]),
      fc
        .tuple(tie('tree'), tie('tree'))
        .map(([[a, x], [b, y]]) => [a + b, x === undefined || y === undefined ? undefined : x + y]),
      tie('tree').map(([name, value]) => [placeholder(name), VALUES[value]]),
      fc.tuple(tie('tree'), tie('tree')).map(([[name, value], [other, fallback]]) => {
        return [placeholder(`${name}:${other}`), value === undefined ? undefined : (VALUES[value] ?? fallback)]
      }),
    ),
  }))

  fuzz(
    'nested names and defaults give the value of the tree that they were written from',
    [tree],
    ([text, value]) => {
      expect(fill(text)).toBe(value)
      return value === undefined ? 'missing' : 'filled'
    },
    ['missing', 'filled'],
  )

  fuzz(
    'damaged text is reported, or filled; and text with no placeholder is left alone',
    [
      mutated(
        tree.map(([text]) => text),
        oneOf(...'{}$:#', placeholder('loop'), placeholder('constructor')),
      ),
      fc.boolean(),
    ],
    (text, secret) => {
      const filled = fill(text, secret)
      if (!/[$#]\{/.test(text)) expect(filled).toBe(text)
      expect(filled ?? '').not.toMatch(/function|#\{.*\}/s)
      return filled === undefined ? 'reported' : 'filled'
    },
    ['reported', 'filled'],
  )
})

describe('pointcuts', () => {
  const name = textOf(words('a b'), 1, 3)
  const glob = textOf(words('a b * *'), 1, 4)
  const typePattern = joined(textOf(joined(glob, words('. ..')), 0, 3), glob)
  const call = fc.record({ names: listOf(name, 0, 2), types: listOf(textOf(name, 1, 4, '.'), 1, 2), method: name })

  // Regexes that try every way, which is affordable on names this short.
  const fits = (pattern, text) => new RegExp(`^${pattern.replaceAll('*', '.*')}$`).test(text)
  const PIECES = { '..': '\\.([^.]+\\.)*', '.': '\\.', '*': '[^.]*' }
  const isType = (pattern) => (type) =>
    pattern === '*' || new RegExp(`^${pattern.replace(/\.\.?|\*/g, (piece) => PIECES[piece])}$`).test(type)

  /** Its text, how tightly that binds, and whether it selects a call. */
  const node = (text, level, holds) => ({ text, level, holds })
  const within = ({ text, level }, least) => (level < least ? `(${text})` : text)
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 3 },
      fc.tuple(typePattern, glob).map(([type, method]) => {
        return node(
          `execution(* ${type}.${method}(..))`,
          2,
          (made) => made.types.some(isType(type)) && fits(method, made.method),
        )
      }),
      glob.map((pattern) => node(`bean( ${pattern} )`, 2, ({ names }) => names.some((one) => fits(pattern, one)))),
      typePattern.map((type) => node(`within(${type})`, 2, ({ types }) => isType(type)(types[0]))),
      typePattern.map((type) => node(`within(${type}+)`, 2, ({ types }) => types.some(isType(type)))),
      fc
        .tuple(oneOf('!', 'not '), tie('tree'))
        .map(([not, inner]) => node(not + within(inner, 2), 2, (made) => !inner.holds(made))),
      fc.tuple(tie('tree'), words('&& and'), tie('tree')).map(([left, and, right]) => {
        return node(`${within(left, 1)} ${and} ${within(right, 1)}`, 1, (made) => left.holds(made) && right.holds(made))
      }),
      fc.tuple(tie('tree'), words('|| or'), tie('tree')).map(([left, or, right]) => {
        return node(`${left.text} ${or} ${right.text}`, 0, (made) => left.holds(made) || right.holds(made))
      }),
    ),
  }))

  function selects(pointcut, made) {
    const selection = pointcut(made)
    return typeof selection === 'boolean' ? selection : new RegExp(`^${selection}`).test(made.method)
  }

  fuzz(
    'a pointcut selects what the tree that it was written from does',
    [tree, listOf(call, 5, 5)],
    ({ text, holds }, calls) => {
      const pointcut = parsePointcut(text)
      expect(calls.map((made) => selects(pointcut, made))).toEqual(calls.map(holds))
      return holds(calls[0])
    },
    [true, false],
  )

  fuzz(
    'a damaged pointcut is refused, or selects the opposite of its negation',
    [
      mutated(
        tree.map(({ text }) => text),
        words('( ) . .. * + ! && [ \\ $ @ ?'),
      ),
      call,
    ],
    (text, made) => {
      const pointcut = unlessRefused(() => parsePointcut(text))
      if (pointcut) expect(selects(parsePointcut(`!(${text})`), made)).toBe(!selects(pointcut, made))
      return pointcut ? 'read' : 'refused'
    },
    ['read', 'refused'],
  )
})
