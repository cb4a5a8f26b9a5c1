// biome-ignore-all lint/suspicious/noTemplateCurlyInString: Spring's placeholders look like that
import { readdirSync, readFileSync } from 'node:fs'
import fc from 'fast-check'
import { createSecurity } from 'fetchward'
import { fromSpringXml, SpringXmlError } from 'fetchward/spring'
import { describe, expect, test } from 'vitest'
import { basic } from '../../../../test/support/browser.ts'
import { SECRET } from '../../../../test/support/site.ts'
import { file, imported, problemsOf } from '../../../../test/support/spring.ts'

const bodyFor = (name) => `
  <http>
    <intercept-url pattern="/${name}/**" access="ROLE_A,ROLE_B"/>
    <http-basic/>
  </http>
  <authentication-manager><authentication-provider><user-service>
    <user name="${name}" password=" p w " authorities="ROLE_B,ROLE_C"/>
  </user-service></authentication-provider></authentication-manager>`
const PLAIN = file('3.2', bodyFor('zoë'))
const declared = (encoding, xml = PLAIN) => `<?xml version="1.0" encoding="${encoding}"?>${xml}`
const utf16 = (text) => Buffer.from(text, 'utf16le')

async function outcomeOf(source, name = 'zoë', options = {}) {
  const app = imported(source, options)
  const user = await (await app.get(`/${name}/x`, basic(`${name}: p w `))).json()
  return { ...app.security.describe(), user: [user.name, user.authorities] }
}

describe('files as people save them', () => {
  test.each(
    Object.entries({
      bytes: new TextEncoder().encode(PLAIN).buffer,
      'a BOM in text': `\ufeff${PLAIN}`,
      'a BOM against the declaration': Buffer.from(`\ufeff${declared('ISO-8859-1')}`),
      'UTF-16LE': utf16(`\ufeff${declared('UTF-16')}`),
      'UTF-16BE without a BOM': utf16(declared('UTF-16')).swap16(),
      'UTF-8 that says UTF-16': Buffer.from(declared('UTF-16')),
      'Latin-1': Buffer.from(declared('ISO-8859-1'), 'latin1'),
      'a blank line first': `\n  ${declared('UTF-8')}`,
      CRLF: PLAIN.replaceAll('\n', '\r\n'),
      'single quotes': PLAIN.replaceAll('"', "'"),
      'another prefix': PLAIN.replace(/<(\/?)(?!b:)(?=\w)/g, '<$1sec:').replace('xmlns=', 'xmlns:sec='),
      'nested beans': file(
        '3.2',
        `<b:beans><b:description>x</b:description><b:beans>${bodyFor('zoë')}</b:beans></b:beans>`,
      ),
      'comments and CDATA': PLAIN.replace(
        '<http>',
        '<http><!-- <intercept-url pattern="/**" access="ROLE_X"/> --><![CDATA[ ]]>',
      ),
      'uneven lists': PLAIN.replaceAll(',', ' ,\n\t ').replace('access="', 'access=" '),
      'a DOCTYPE with an entity': `<!DOCTYPE beans SYSTEM "beans.dtd" [<!-- <!ENTITY a "ROLE_X"> --><!ENTITY a "ROLE_A">]>${PLAIN.replace('ROLE_A', '&a;')}`,
      'character references': PLAIN.replaceAll('ë', '&#235;'),
    }),
  )('%s', async (_, source) => expect(await outcomeOf(source)).toEqual(await outcomeOf(PLAIN)))

  test('Windows-1252', async () => {
    const bytes = Buffer.from(declared('windows-1252', file('3.2', bodyFor('\x80\x8a\x9f'))), 'latin1')
    expect((await outcomeOf(bytes, '€ŠŸ')).user[0]).toBe('€ŠŸ')
  })

  test('GBK', async () => {
    const bytes = Buffer.from(declared('GBK', file('3.2', bodyFor('\xd6\xd0\xce\xc4'))), 'latin1')
    expect((await outcomeOf(bytes, '中文')).user).toEqual(['中文', ['ROLE_B', 'ROLE_C']])
  })

  test('lines are counted alike with any line end, and after characters beyond 16 bits', () => {
    for (const end of ['\n', '\r\n', '\r']) {
      expect(problemsOf(file('3.2', `<!-- ${'😀'.repeat(40)} -->${end}<http>${end}<jee/>${end}</http>`))[0]).toMatch(
        /^line 3: /,
      )
    }
  })
})

test.each([
  [Buffer.from(PLAIN, 'latin1'), 'line 3: this is not valid UTF-8'],
  [Buffer.from(declared('EBCDIC')), 'cannot read the encoding EBCDIC'],
  [`<!DOCTYPE b [<!ENTITY e SYSTEM "more.xml">]>${file('3.2', '<http>&e;</http>')}`, 'never an external one'],
  [`<!DOCTYPE b [<!ENTITY a "x"><!ENTITY e "&a;&a;">]>${file('3.2', '<http realm="&e;"/>')}`, 'only plain text'],
  [`<!DOCTYPE b [<!ENTITY e "${'x'.repeat(100_000)}">]>${file('3.2', '&e;'.repeat(100))}`, 'expand to more than 2 MiB'],
  [`<!DOCTYPE b [<!ATTLIST user disabled CDATA "true">]>${PLAIN}`, 'ATTLIST'],
  [PLAIN + ' '.repeat(2 * 2 ** 20), 'larger than 2 MiB'],
  ['<a>'.repeat(65) + '</a>'.repeat(65), 'more than 64 deep'],
  ['<a>'.repeat(200_000), 'more than 64 deep'],
  [file('3.2', '\n<sec:http/>'), 'line 2: the prefix sec: has no xmlns:sec'],
  [file('3.2', '\n<http>\n'), 'line 3: the XML is malformed'],
])('unreadable file %#', (source, text) => expect(problemsOf(source)).toEqual([expect.stringContaining(text)]))

test('imports, users in a file, profiles and placeholders', async () => {
  const main = file(
    '3.2',
    `<b:import resource="\${dir}/users.xml"/><b:import resource="data.xml"/>
    <b:beans profile="dev, !live"><http/></b:beans>
    <b:beans profile="live"><http><intercept-url pattern="/\${a:\${b}}/**" access="\${roles:ROLE_X}"/><http-basic/></http></b:beans>`,
  )
  const files = {
    'conf/users.xml': file(
      '',
      '<b:import resource="conf/users.xml"/>\n<authentication-manager><authentication-provider><user-service properties="u"/></authentication-provider></authentication-manager>',
    ),
    'data.xml': '',
    u: Buffer.from('ada=pw,ROLE_A\nbob=pw,ROLE_X'),
  }
  const options = {
    files,
    profiles: ['live'],
    properties: { dir: 'conf', b: 7, roles: '${first},ROLE_B', first: 'ROLE_A' },
  }
  const app = imported(main, options)
  expect([(await app.get('/7/x', basic('ada:pw'))).status, (await app.get('/7/x', basic('bob:pw'))).status]).toEqual([
    200, 403,
  ])
  expect(app.notes).toContain('unsafe, line 2 of conf/users.xml: passwords are stored as plain text')
  expect(await imported(main, { ...options, profiles: [] }).grants('/7/x')).toBe(true)
  const circular = { ...options, properties: { ...options.properties, first: '${roles}${roles}' } }
  expect(problemsOf(main, circular)).toEqual([expect.stringContaining('refer to themselves')])
})

describe('fuzz', () => {
  const FOLDER = 'test/vectors/flows'
  const samples = readdirSync(FOLDER).flatMap((name) =>
    name.endsWith('.xml') ? readFileSync(`${FOLDER}/${name}`, 'utf8') : [],
  )
  const tags = [...new Set(samples.flatMap((xml) => xml.match(/<[\w-]+(?: [^<>]*)?\/>/g) ?? []))]
  const values = [
    ...new Set(samples.flatMap((xml) => xml.match(/"[^"<>\n]{0,40}"/g) ?? [])),
    '""',
    '"${"',
    '"-1"',
    '"__proto__"',
    '"/é\\"',
  ]

  /** Either the importer's own error, or a configuration that the core takes. */
  function isHandled(source) {
    let config
    try {
      config = fromSpringXml(source, { secret: SECRET }).config
    } catch (error) {
      if (error instanceof SpringXmlError) return false
      throw error
    }
    return !!createSecurity(config)
  }

  const replaceNth = (text, pattern, position, replace) => {
    const found = [...text.matchAll(pattern)]
    const { 0: old = '', index = 0 } = found[position % found.length] ?? {}
    return text.slice(0, index) + replace(old) + text.slice(index + old.length)
  }
  const edit = fc.oneof(
    fc.tuple(
      fc.constant(/"[^"]*"/g),
      fc.nat(),
      fc.constantFrom(...values).map((value) => () => value),
    ),
    fc.tuple(
      fc.constant(/<[^<>]*\/>/g),
      fc.nat(),
      fc.constantFrom(...tags, '').map((tag) => (old) => tag && old + tag),
    ),
    fc.tuple(
      fc.constant(/ [\w-]+="[^"]*"/g),
      fc.nat(),
      fc.constant(() => ''),
    ),
    fc.tuple(
      fc.constant(/./gs),
      fc.nat(),
      fc.string({ maxLength: 3 }).map((text) => () => text),
    ),
  )

  test('edited files', () => {
    const results = fc
      .sample(fc.tuple(fc.constantFrom(...samples), fc.array(edit, { minLength: 1, maxLength: 3 })), {
        seed: 4,
        numRuns: 2000,
      })
      .map(([xml, edits]) => isHandled(edits.reduce((text, parts) => replaceNth(text, ...parts), xml)))
    expect(results.filter(Boolean).length).toBeGreaterThan(200)
    expect(results.filter((accepted) => !accepted).length).toBeGreaterThan(200)
  })

  test('bytes', () => {
    fc.assert(
      fc.property(fc.uint8Array({ maxLength: 60 }), (bytes) => void isHandled(bytes)),
      { seed: 4, numRuns: 500 },
    )
  })

  test('an attribute that nothing reads is never passed over', () => {
    for (const xml of samples) {
      for (const { 0: start, index } of xml.matchAll(/<(?![\w:]*beans\b)[\w:-]+/g)) {
        const edited = `${xml.slice(0, index)}${start} stray="x"${xml.slice(index + start.length)}`
        expect(problemsOf(edited), start).toEqual([expect.stringContaining('stray')])
      }
    }
  })
})
