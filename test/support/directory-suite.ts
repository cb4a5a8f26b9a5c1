import { createHash } from 'node:crypto'
import { formLogin, plainTextEncoder, rememberMe } from 'fetchward'
import { ldapProvider, ldapUsers } from 'fetchward/ldap'
import { expect, test } from 'vitest'
import { site } from './site.ts'

export const ROOT = 'dc=example,dc=org'

function sha(password, salt = '') {
  const digest = createHash('sha1')
    .update(password + salt)
    .digest()
  return `{${salt && 'S'}SHA}${Buffer.concat([digest, Buffer.from(salt)]).toString('base64')}`
}

const unit = (name, parent = '') => `dn: ou=${name},${parent}${ROOT}\nobjectClass: organizationalUnit\nou: ${name}`
const person = (dn, uid, password, more = '') =>
  `dn: ${dn},${ROOT}\nobjectClass: inetOrgPerson\nuid: ${uid}\ncn: Someone\nsn: Someone\nuserPassword: ${password}${more}`
const group = (name, ...members) =>
  `dn: cn=${name},ou=groups,${ROOT}\nobjectClass: groupOfUniqueNames\ncn: ${name}\nou: unit-${name}\n${members.map((dn) => `uniqueMember: ${dn},${ROOT}`).join('\n')}`

export const LDIF = `${[
  `dn: ${ROOT}\nobjectClass: domain\ndc: example`,
  unit('people'),
  unit('guests', 'ou=people,'),
  unit('groups'),
  person('uid=ada,ou=people', 'ada', sha('ada-pw', 'salt'), '\nmail: ada@example.org\nmail: both@example.org'),
  person('uid=bob,ou=people', 'bob', sha('bob-pw'), '\nmail: both@example.org'),
  person('uid=gil,ou=guests,ou=people', 'gil', 'gil-pw'),
  unit('visitors'),
  person('uid=gil,ou=visitors', 'gil', 'visitor-pw', '\nmail: visitor@example.org'),
  person('uid=Józef\\, (a*b)\\\\$&,ou=people', 'Józef, (a*b)\\$&', sha('hasło')),
  group('admin', 'UID=Ada, ou=People'),
  group('staff', 'uid=bob,ou=people', 'uid=Józef\\2C (a*b)\\5C$&,ou=people', 'cn=admin,ou=groups', 'cn=all,ou=groups'),
  group('all', 'cn=staff,ou=groups'),
  `dn: cn=unix,ou=groups,${ROOT}\nobjectClass: posixGroup\ncn: unix\ngidNumber: 1\nmemberUid: ada`,
].join('\n\n')}\n`

export const BY_PATTERN = { userDnPattern: 'uid={0},ou=people' }
export const BY_SEARCH = { userSearch: { base: 'ou=people', filter: '(|(uid={0})(mail={0}))' } }

/** The name and authorities of a login, or else the reason of its refusal or the code of its fault. */
export async function attempt(provider, username, password = `${username}-pw`) {
  try {
    const { name, authorities } = await provider.authenticate({ type: 'password', username, password })
    return [name, ...authorities]
  } catch (error) {
    return error.reason ?? error.code ?? error
  }
}

/** What every directory that holds `LDIF` must do. */
export function directorySuite(directory) {
  const provider = (options) => ldapProvider({ directory: directory(), ...options })

  test.each([
    ['a pattern', BY_PATTERN],
    ['a search', BY_SEARCH],
    ['a comparison', { ...BY_SEARCH, passwordCompare: {} }],
  ])('%s lets in the right password alone, under one spelling of the name', async (_, options) => {
    const ldap = provider(options)
    expect(await attempt(ldap, ' ADA ', 'ada-pw')).toEqual(['ada', 'ROLE_ADMIN'])
    expect(await attempt(ldap, 'Józef, (a*b)\\$&', 'hasło')).toEqual(['Józef, (a*b)\\$&', 'ROLE_STAFF'])
    const names = [
      'eve',
      '',
      ' ',
      'a*',
      '*',
      'ada)(uid=*',
      '\\61da',
      'ada\0',
      '#ada',
      'ada+cn=x',
      'a'.repeat(300),
      'both@example.org',
    ]
    const tries = [
      ...names.map((name) => [name, 'ada-pw']),
      ['gil,ou=guests', 'gil-pw'],
      ['ada', ''],
      ['ada', 'ADA-PW'],
      ['bob', sha('bob-pw')],
    ]
    for (const [name, password] of tries)
      expect([name, await attempt(ldap, name, password)]).toEqual([name, 'bad-credentials'])
  })

  test("a filter's own escapes are octets of UTF-8", async () => {
    const ldap = provider({ userSearch: { base: 'ou=people', filter: '(&(uid={0})(!(uid=J\\c3\\B3zef*)))' } })
    expect([await attempt(ldap, 'ada'), await attempt(ldap, 'Józef, (a*b)\\$&', 'hasło')]).toEqual([
      ['ada', 'ROLE_ADMIN'],
      'bad-credentials',
    ])
    expect(() => provider({ userSearch: { filter: '(&(uid={0})(guid=\\f3\\01))' } })).toThrow('whose escapes are UTF-8')
  })

  test('patterns are tried in turn, then the search', async () => {
    const ldap = provider({
      userDnPattern: ['uid={0},ou=people', `uid={0},ou=guests,ou=people,${ROOT}`],
      userSearch: { filter: '(mail={0})' },
    })
    expect([await attempt(ldap, 'gil'), await attempt(ldap, 'ada@example.org', 'ada-pw')]).toEqual([
      ['gil'],
      ['ada', 'ROLE_ADMIN'],
    ])
    const shallow = provider({ userSearch: { ...BY_SEARCH.userSearch, subtree: false } })
    expect([await attempt(provider(BY_SEARCH), 'gil'), await attempt(shallow, 'gil')]).toEqual([
      ['gil'],
      'bad-credentials',
    ])
  })

  test("a name is the first entry's, and a namesake further on cannot log in under it", async () => {
    const ldap = provider({ userDnPattern: ['uid={0},ou=guests,ou=people', 'uid={0},ou=visitors'] })
    expect([await attempt(ldap, 'gil'), await attempt(ldap, 'gil', 'visitor-pw')]).toEqual([['gil'], 'ambiguous-name'])
    expect(await attempt(provider({ userDnPattern: 'uid={0},ou=visitors' }), 'gil', 'visitor-pw')).toEqual(['gil'])
  })

  test('nor is a namesake found by another attribute', async () => {
    const options = { userSearch: { filter: '(|(uid={0})(mail={0}))' } }
    const users = ldapUsers({ directory: directory(), ...options })
    expect(await attempt(provider(options), 'visitor@example.org', 'visitor-pw')).toBe('ambiguous-name')
    expect(await users.findByUsername('visitor@example.org')).toBeUndefined()
    expect(await users.findByUsername('ada@example.org')).toMatchObject({ username: 'ada' })
  })

  test('a comparison of plain text does not take a hash for the password', async () => {
    const ldap = provider({ ...BY_SEARCH, passwordCompare: { encoder: plainTextEncoder() } })
    expect([await attempt(ldap, 'gil'), await attempt(ldap, 'bob', sha('bob-pw'))]).toEqual([
      ['gil'],
      'bad-credentials',
    ])
  })

  test.each([
    [{ groupSearch: { nested: true } }, ['ROLE_ADMIN', 'ROLE_ALL', 'ROLE_STAFF']],
    [
      { groupSearch: { base: 'ou=groups', roleAttribute: 'ou' }, rolePrefix: '', upperCaseRoles: false },
      ['unit-admin'],
    ],
    [{ groupSearch: { filter: '(&(objectClass=posixGroup)(cn=u*i*x)(!(cn=x))(memberUid={1}))' } }, ['ROLE_UNIX']],
    [{ groupSearch: { subtree: false } }, []],
    [{ groupSearch: false }, []],
  ])('%j gives %j', async (options, authorities) => {
    expect(await attempt(provider({ ...BY_PATTERN, ...options }), 'ADA', 'ada-pw')).toEqual(['ada', ...authorities])
  })

  test('a base that does not exist is a fault, not a wrong password or a user without roles', async () => {
    expect(await attempt(provider({ userSearch: { base: 'ou=typo', filter: '(uid={0})' } }), 'ada')).toBe(
      'provider-unavailable',
    )
    expect(await attempt(provider({ ...BY_PATTERN, groupSearch: { base: 'ou=typo' } }), 'ada')).toBe(
      'provider-unavailable',
    )
  })

  test('the principal has the attributes asked for, or what the mapper makes, and no password', async () => {
    const credentials = { type: 'password', username: 'ada', password: 'ada-pw' }
    expect((await provider({ ...BY_PATTERN, attributes: ['MAIL'] }).authenticate(credentials)).principal).toEqual({
      username: 'ada',
      dn: `uid=ada,ou=people,${ROOT}`,
      authorities: ['ROLE_ADMIN'],
      attributes: { MAIL: ['ada@example.org', 'both@example.org'] },
    })
    const mapped = provider({
      ...BY_SEARCH,
      mapUser: ({ username }, entry) => entry.get('mail') && { username, surname: entry.get('sn') },
    })
    expect((await mapped.authenticate(credentials)).principal).toEqual({ username: 'ada', surname: 'Someone' })
    expect(await attempt(mapped, 'gil')).toBe('not-allowed')
  })

  test('the users service finds users with no password, and remember-me works on it', async () => {
    const users = ldapUsers({ directory: directory(), ...BY_PATTERN })
    expect(await users.findByUsername('BOB')).toMatchObject({ username: 'bob', authorities: ['ROLE_STAFF'] })
    expect([await users.findByUsername('*'), await users.findByUsername('')]).toEqual([undefined, undefined])
    const client = site({
      providers: [provider(BY_SEARCH)],
      use: [formLogin(), rememberMe({ always: true })],
    }).browser()
    await client.login('ada')
    client.jar.delete('fetchward')
    expect(await (await client.request('/admin')).json()).toMatchObject({ name: 'ada', level: 'remembered' })
  })
}
