import { createSecurity, expression, javaRegex, parseDn, permitAll, propertiesUsers, roleHierarchy } from 'fetchward'
import { ldifDirectory } from 'fetchward/ldap'
import { parsePointcut } from '../../packages/adapters/src/spring/methods/pointcut.ts'
import { argument, file, imported, rule, stock } from '../support/spring.ts'
import { limit, MiB, times } from './limit.ts'

const nested = (depth, inner, open = '(', close = ')') => open.repeat(depth) + inner + close.repeat(depth)

async function grants(rules, path = '/a', principal = {}) {
  return (await createSecurity({ rules }).decide({ path, as: { name: 'ada', principal } })).granted
}
const holds = (text, principal) => grants([{ match: '/a', access: expression(text) }], '/a', principal)
const matches = (pattern, path) => grants([{ match: javaRegex(pattern), access: expression('true') }], path)

limit(
  'Rules of one chain',
  100_000,
  (count) =>
    grants(
      times(count, (index) => ({ match: `/r${index}`, access: permitAll })),
      '/r99999',
    ),
  'more than 100000 rules',
)

limit(
  'Ant pattern',
  4096,
  (size) => grants([{ match: '/'.padEnd(size, 'a'), access: permitAll }], '/'.padEnd(size, 'a')),
  'longer than 4096 characters',
)

limit(
  'Role hierarchy',
  1000,
  (depth) => roleHierarchy(times(depth, (index) => `R${index}`).join(' > ')).reachable(['R0']).length === depth,
  'more than 1000 roles deep',
)

limit('Expression: length', 4096, (size) => holds('true'.padEnd(size)), 'longer than 4096 characters')
limit('Expression: depth', 64, (depth) => holds(nested(depth, 'true')), 'nested more than 64 deep')

limit(
  'Values that an expression compares',
  32,
  (depth) =>
    holds(
      'principal.a == principal.b',
      JSON.parse(`{"a":${nested(depth, '1', '[', ']')},"b":${nested(depth, '1', '[', ']')}}`),
    ),
  'false',
)

limit(
  'Java regex: length',
  4096,
  (size) => matches('/'.padEnd(size, 'a'), '/'.padEnd(size, 'a')),
  'longer than 4096 characters',
)
limit('Java regex: depth', 64, (depth) => matches(nested(depth, '/a'), '/a'), 'nested more than 64 deep')
// The sequence, the slash and the count are a part each.
limit(
  'Java regex: parts',
  5000,
  (parts) => matches(`/a{${parts - 3}}`, `/${'a'.repeat(parts - 3)}`),
  'more than 5000 parts',
)

limit('Distinguished name', 16_384, (size) => parseDn('CN='.padEnd(size, 'x'))?.length === 1, 'false')

for (const [form, write] of Object.entries({ text: String, bytes: Buffer.from })) {
  limit(
    `\`.properties\` file: ${form}`,
    2 * MiB,
    (size) => propertiesUsers(write('\nada={noop}pw,ROLE_A'.padStart(size, '#'))).records.length === 1,
    'larger than 2 MiB',
  )
}

limit(
  'LDIF file',
  2 * MiB,
  (size) => ldifDirectory('\ndn: dc=x'.padStart(size, '#')).root === 'dc=x',
  'larger than 2 MiB',
)

const http = (access = 'ROLE_A', attributes = '') => `<http ${attributes}>${rule('/**', access)}<http-basic/></http>`
const USERS = '<user-service><user name="a" password="p" authorities="ROLE_A"/></user-service>'
const MANAGER = `<authentication-manager><authentication-provider>${USERS}</authentication-provider></authentication-manager>`
const whole = (body = http()) => file('3.2', body + MANAGER)
const imports = (source, options) => imported(source, options).grants('/a', 'ROLE_A')
const importOf = (name) => `<b:import resource="${name}"/>`
const placeholder = (name) => `\${${name}}`

limit('Spring XML file: size', 2 * MiB, (size) => imports(whole().padEnd(size)), 'larger than 2 MiB')

limit(
  'Spring XML file: depth',
  64,
  (depth) => imports(whole(nested(depth - 3, http(), '<b:beans>', '</b:beans>'))),
  'nested more than 64 deep',
)

limit(
  'Text from XML entities',
  2 * MiB,
  (size) => {
    const doctype = `<!DOCTYPE b:beans [<!ENTITY k "${' '.repeat(1024)}"><!ENTITY one " ">]>`
    return imports(
      doctype +
        whole(`<b:description>${'&k;'.repeat(size >> 10)}${'&one;'.repeat(size % 1024)}</b:description>${http()}`),
    )
  },
  'entities expand to more than 2 MiB',
)

limit(
  'Imported files: depth',
  16,
  (depth) => {
    const files = times(depth, (index) => [
      `f${index}`,
      file('3.2', index < depth - 1 ? importOf(`f${index + 1}`) : http()),
    ])
    return imports(whole(importOf('f0')), { files: Object.fromEntries(files) })
  },
  'imports are nested more than 16 deep',
)

limit(
  'Imported files: size',
  4 * MiB,
  (size) => {
    const files = { a: ' '.repeat(2 * MiB), b: ' '.repeat(MiB), c: file('3.2', http()).padEnd(size - 3 * MiB) }
    return imports(whole(Object.keys(files).map(importOf).join('')), { files })
  },
  'larger than 4 MiB together',
)

limit(
  'References between beans',
  64,
  (depth) => {
    const link = (index) => stock(`m${index}`, 'OrRequestMatcher', '', argument(`<b:ref bean="m${index + 1}"/>`))
    const beans = times(depth - 1, link).join('') + stock(`m${depth - 1}`, 'AnyRequestMatcher')
    return imports(whole(http('ROLE_A', 'request-matcher-ref="m0"') + beans))
  },
  'more than 64 references deep',
)

limit(
  'Placeholders in one value: depth',
  10,
  (depth) => {
    const chain = times(depth, (index) => [`p${index}`, index < depth - 1 ? placeholder(`p${index + 1}`) : 'ROLE_A'])
    return imports(whole(http(placeholder('p0'))), { properties: Object.fromEntries(chain) })
  },
  'more than 10 deep',
)

limit(
  'Placeholders in one value: count',
  1000,
  (count) => imports(whole(http(`ROLE_A${placeholder('none').repeat(count)}`)), { properties: { none: '' } }),
  'more than 1000 placeholders',
)

limit(
  'Placeholders in one value: size',
  2 * MiB,
  (size) => imports(whole(http(placeholder('role'))), { properties: { role: 'ROLE_A'.padEnd(size) } }),
  'expand to more than 2 MiB',
)

const selects = (text) => parsePointcut(text)({ names: ['bank'], types: [] })

limit('Pointcut: length', 2000, (size) => selects('bean(bank)'.padEnd(size)), 'longer than 2000 characters')
limit('Pointcut: depth', 64, (depth) => selects(nested(depth, 'bean(bank)')), 'nested more than 64 deep')
