import { ldapShaEncoder, respond } from 'fetchward'
import * as ldap from 'fetchward/ldap'
import { oidcLogin } from 'fetchward/oidc'
import { describe, expect, test } from 'vitest'
import { basic, NAVIGATION } from '../../../../test/support/browser.ts'
import { echo } from '../../../../test/support/site.ts'
import { file, imported, MANAGER, problemsOf, rule } from '../../../../test/support/spring.ts'

const ROOT = 'dc=springframework,dc=org'
const ADA = `uid=ada,ou=people,${ROOT}`
const group = (name, place, attribute = 'uniqueMember') =>
  `dn: cn=${name},${place},${ROOT}\ncn: ${name}\nou: ${name}s\n${attribute}: ${ADA}\n`
const LDIF = [
  `dn: ${ADA}\nuid: ada\nmail: ada@example.com\nuserPassword: ada-pw\npin: 1234\nhashed: ${await ldapShaEncoder().hash('other')}\n`,
  `dn: uid=bob,ou=guests,${ROOT}\nuid: bob\nuserPassword: bob-pw\n`,
  group('admin', 'ou=groups'),
  group('deep', 'ou=teams,ou=groups'),
  group('far', 'ou=clubs'),
  group('editor', 'ou=groups', 'member'),
].join('\n')
const options = { modules: { ldap }, files: { 'classpath:users.ldif': new TextEncoder().encode(LDIF) } }
const SERVER = '<ldap-server ldif="classpath:users.ldif" port="33389"/>'
const RULE = rule('/**', 'IS_AUTHENTICATED_FULLY')
const outcome = async (response) => (response.ok ? (await response.json()).authorities : response.status)

describe('LDAP', () => {
  const site = (provider, server = SERVER, version = '3.2') =>
    file(
      version,
      `<http>${RULE}<http-basic/></http>${server}<authentication-manager>${provider}</authentication-manager>`,
    )
  const provider = (attributes = '', body = '') =>
    `<ldap-authentication-provider ${attributes}>${body}</ldap-authentication-provider>`
  const rolesOf = async (app, credentials) => outcome(await app.get('/', basic(credentials)))
  const ALL = ['ROLE_ADMIN', 'ROLE_DEEP', 'ROLE_FAR']

  test.each([
    ['', ALL, []],
    ['user-dn-pattern="uid={0},ou=people"', ALL, 401],
    ['user-dn-pattern="uid={0},ou=people" user-search-filter="uid={0}"', ALL, []],
    ['user-search-base="ou=people" user-search-filter="(uid={0})" group-search-base="ou=groups"', ALL.slice(0, 2), 401],
    ['group-search-filter="member={0}" group-role-attribute="ou" role-prefix="none"', ['EDITORS'], []],
  ])('a provider with %s', async (attributes, ada, bob) => {
    const app = imported(site(provider(attributes)), options)
    expect([await rolesOf(app, 'ada:ada-pw'), await rolesOf(app, 'bob:bob-pw')]).toEqual([ada, bob])
    expect([await rolesOf(app, 'ada:bob-pw'), await rolesOf(app, 'ada:')]).toEqual([401, 401])
  })

  test('2.0 looks one level below ou=groups', async () => {
    const app = imported(file('2.0', `<http>${RULE}<http-basic/></http>${SERVER}${provider()}`), options)
    expect(await rolesOf(app, 'ada:ada-pw')).toEqual(['ROLE_ADMIN'])
  })

  test.each([
    ['<password-compare password-attribute="hashed"/>', 'other'],
    ['<password-compare password-attribute="hashed" hash="{sha}"/>', 'other'],
    ['<password-compare password-attribute="pin" hash="plaintext"/>', '1234'],
    [
      '<password-compare password-attribute="pin" hash="md5"><password-encoder hash="plaintext"/></password-compare>',
      '1234',
    ],
  ])('%s', async (compare, password) => {
    const app = imported(site(provider('', compare)), options)
    expect([await rolesOf(app, `ada:${password}`), await rolesOf(app, 'ada:ada-pw')]).toEqual([ALL, 401])
  })

  test('a supplied directory and mapper', async () => {
    const beans = { corp: ldap.ldifDirectory(LDIF), mapper: (user, entry) => (entry.get('mail') ? user : undefined) }
    const server = '<ldap-server id="corp" url="ldap://127.0.0.1:1/dc=unused"/>'
    const app = imported(site(provider('user-context-mapper-ref="mapper"'), server), { ...options, beans })
    expect([await rolesOf(app, 'ada:ada-pw'), await rolesOf(app, 'bob:bob-pw')]).toEqual([ALL, 401])
  })

  test('<ldap-user-service>, with a class of user', async () => {
    const users = '<ldap-user-service user-search-filter="(mail={0})" user-details-class="inetOrgPerson"/>'
    const app = imported(site(`<authentication-provider>${users}</authentication-provider>`), options)
    const { principal } = await (await app.get('/', basic('ada@example.com:ada-pw'))).json()
    expect(principal.attributes.uid).toEqual(['ada'])
    expect([await rolesOf(app, 'ada@example.com:wrong'), await rolesOf(app, 'ada:ada-pw')]).toEqual([401, 401])
  })

  test('a server gets its URLs and its manager, whose password no note shows', () => {
    const seen = []
    const ldapServer = (given) => seen.push(given) && ldap.ldapServer(given)
    const url = ['ldap://127.0.0.1:1/o=Big Shop', 'ldap://127.0.0.1:2/o=Big Shop']
    const server = `<ldap-server url="${url.join(' ')}" manager-dn="cn=app" manager-password="hush"/>`
    const { notes } = imported(site(provider() + provider(), server), { modules: { ldap: { ...ldap, ldapServer } } })
    expect(seen).toEqual([{ url, managerDn: 'cn=app', managerPassword: 'hush' }])
    expect(notes).toContain('in the clear')
    expect(notes).not.toContain('hush')
  })

  test.each([
    [provider(), '', 'the file has no <ldap-server>'],
    [provider(), '<ldap-server id="a"/><ldap-server id="b"/>', 'more than one <ldap-server>'],
    [provider(), '<ldap-server/>', "options.files['classpath*:*.ldif']"],
    [provider('user-search-base="ou=people"'), SERVER, 'needs user-search-filter'],
    [provider('user-dn-pattern="uid=ada"'), SERVER, 'userDnPattern'],
    [provider('group-search-bse="ou=groups"'), SERVER, 'group-search-bse'],
  ])('%s beside %s is refused', (element, server, problem) => {
    expect(problemsOf(site(element, server), options)).toEqual([expect.stringContaining(problem)])
  })
})

const site = (login, more = MANAGER) => file('3.2', `<http>${RULE}${login}</http>${more}`)

async function visit({ security }, { certificate, peer = '10.0.0.5', headers = NAVIGATION }) {
  const request = new Request('https://app.test/', { headers })
  const connection = { clientCertificate: () => certificate, remoteAddress: () => peer }
  return outcome(await respond(await security.handle(request, connection), request, echo))
}

const trust = { addresses: ['10.0.0.5'] }

describe('<x509>', () => {
  const showing = (app, subject, verified = true) => visit(app, { certificate: { subject, verified } })

  test("takes a verified certificate that names one of the file's users", async () => {
    const app = imported(site('<x509/>'))
    expect(await showing(app, 'CN=ada,O=Example')).toEqual(['ROLE_ADMIN'])
    expect([await showing(app, 'CN=ada', false), await showing(app, 'CN=eve'), await visit(app, {})]).toEqual([
      403, 403, 403,
    ])
  })

  test('with a regex, and users from LDAP', async () => {
    const more = `${MANAGER + SERVER}<ldap-user-service id="staff" user-search-filter="(uid={0})" group-search-base="ou=clubs"/>`
    const app = imported(site('<x509 subject-principal-regex="OU=(.*?)," user-service-ref="staff"/>', more), options)
    expect([await showing(app, 'CN=bob,OU=ada,O=Example'), await showing(app, 'CN=ada')]).toEqual([['ROLE_FAR'], 403])
    expect(problemsOf(site('<x509/>', more), options)).toEqual([expect.stringContaining('needs user-service-ref')])
  })

  test('believes headers only from the proxy that the caller names', async () => {
    const headers = { 'x-subject': 'CN=ada' }
    const app = imported(site('<x509/>'), {
      x509: { proxy: { trust, subjectHeader: 'x-subject', verifyHeader: false } },
    })
    expect([await visit(app, { headers }), await visit(app, { headers, peer: '10.0.0.6' })]).toEqual([
      ['ROLE_ADMIN'],
      403,
    ])
    expect(await visit(imported(site('<x509/>')), { headers })).toBe(403)
  })
})

describe('<jee>', () => {
  const jee = { trust, userHeader: 'x-user', rolesHeader: 'x-roles' }
  const from = (name) => ({ headers: { 'x-user': name, 'x-roles': 'USER,ADMIN' } })

  test('takes only the mappable roles, and only from whom the caller trusts', async () => {
    const app = imported(site('<jee mappable-roles="USER, AUDIT"/>', '<authentication-manager/>'), { jee })
    expect([await visit(app, from('cy')), await visit(app, { ...from('cy'), peer: '10.0.0.6' })]).toEqual([
      ['ROLE_USER'],
      403,
    ])
    expect(problemsOf(site('<jee mappable-roles="USER"/>'), { jee: { userHeader: 'x-user' } })).toEqual([
      expect.stringContaining('trust'),
    ])
  })

  test('a user service gives the authorities', async () => {
    const manager = MANAGER.replace('<user-service', '$& id="users"')
    const app = imported(site('<jee mappable-roles="ADMIN" user-service-ref="users"/>', manager), { jee })
    expect([await visit(app, from('bob')), await visit(app, from('cy'))]).toEqual([['ROLE_USER'], 403])
  })
})

test('<openid-login> is answered with a form that imports', () => {
  const [problem, ...others] = problemsOf(site('<openid-login><attribute-exchange/></openid-login>'))
  expect([problem, others]).toEqual([expect.stringContaining('oidcLogin({ providers'), []])
  const oidc = oidcLogin({ providers: { work: { issuer: 'https://id.test', clientId: 'app', clientSecret: 'hush' } } })
  const app = imported(site(/<custom-filter .*?\/>/.exec(problem)?.[0]), { beans: { oidc } })
  expect(app.security.describe().chains[0].features).toContain(oidc.name)
})
