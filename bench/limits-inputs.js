// Each input has a usual size in characters, and shapes: a name, a function from a size to a call, and its outcome.
import {
  createSecurity,
  csrfTokens,
  expression,
  formLogin,
  httpBasic,
  inMemoryUsers,
  javaRegex,
  parseDn,
  permitAll,
  propertiesUsers,
  roleHierarchy,
  SecurityError,
} from 'fetchward'
import { bearerIntrospection, bearerJwt } from 'fetchward/jwt'
import { ldifDirectory } from 'fetchward/ldap'
import { fromSpringXml } from 'fetchward/spring'

/** Whole pieces, up to about that size. A function makes each piece from its index. */
function fill(size, piece) {
  if (typeof piece === 'string') return piece.repeat(Math.floor(size / piece.length))
  const pieces = []
  for (let length = 0; length < size; length += pieces.at(-1).length) pieces.push(piece(pieces.length))
  return pieces.join('')
}

/** A shape whose text is `start`, pieces and `end`, and is given to `take`. */
const shape = (name, take, [start, piece, end = ''], expected = /^taken$/) => [
  name,
  (size) => take(Buffer.from(start + fill(size, piece) + end).toString()),
  expected,
]

const secret = 'a secret that only the benchmark uses, long enough'
const users = inMemoryUsers([{ username: 'ada', password: '{noop}pw', authorities: [] }])
const site = (config) => createSecurity({ secret, users, rules: [{ match: '/**', access: permitAll }], ...config })
const statusOf = async (outcome) => (await outcome).response?.status ?? 'taken'

// Not a `Request`, whose own checks of a long URL or header would hide ours.
function get(security, path, headers = {}) {
  const head = { method: 'GET', url: `http://app.test${path}`, headers: { get: (name) => headers[name] ?? null } }
  return () => statusOf(security.handle(head))
}
const target = (config) => (path) => get(site(config), path)
const header = (name, config) => (value) => get(site(config), '/', { [name]: value })
const rule = (match) => ({ rules: [{ match, access: permitAll }] })

const FORM = 'application/x-www-form-urlencoded'
const MULTIPART = 'multipart/form-data; boundary=b'
const PART = '--b\r\ncontent-disposition: form-data; name=a'

/** A body that arrives in chunks, and that a filter reads with `read`. */
const body =
  (type, read, chunkSize = 16_384) =>
  (text) => {
    const security = site({
      filters: [{ name: 'read', at: 'first', handle: async (exchange) => void (await read(exchange)) }],
    })
    const bytes = Buffer.from(text)
    function* chunks() {
      for (let start = 0; start < bytes.length; start += chunkSize) yield bytes.subarray(start, start + chunkSize)
    }
    const init = { method: 'POST', headers: { 'content-type': type }, duplex: 'half' }
    return () =>
      statusOf(security.handle(new Request('http://app.test/', { ...init, body: ReadableStream.from(chunks()) })))
  }
const fields = (exchange) => exchange.readFields(65_536)
const token = (exchange) => exchange.peekField('_csrf', 2 ** 20)

const built = (build) => (text) => () => {
  try {
    return build(text) ? 'taken' : 'none'
  } catch (error) {
    if (!(error instanceof SecurityError)) throw error
    return error.message.slice(0, 300)
  }
}
const spring = built((text) => fromSpringXml(text, { version: '3.2', properties: { a: 'A' } }))
const MANAGER =
  '<authentication-manager><authentication-provider><user-service><user name="a" password="p" authorities="A"/>'
const END = '</user-service></authentication-provider></authentication-manager></beans>'
const HTTP = '<http><intercept-url pattern="/**" access="ROLE_A"/><http-basic/></http>'

const issuer = 'https://id.test'
const jwt = { use: [bearerJwt({ issuer, audience: 'api', algorithms: ['HS256'], key: secret })] }
function answer(text) {
  const options = { issuer, audience: false, introspectionUrl: issuer, clientId: 'a', clientSecret: 'b' }
  const bytes = Buffer.from(text)
  function* chunks() {
    for (let start = 0; start < bytes.length; start += 16_384) yield bytes.subarray(start, start + 16_384)
  }
  const feature = bearerIntrospection({ ...options, fetch: async () => new Response(ReadableStream.from(chunks())) })
  return get(site({ use: [feature], on: { error() {} } }), '/', { authorization: 'Bearer t' })
}

const lenient = { firewall: { allow: ['broken-escapes', 'semicolons', 'dot-segments', 'double-slashes'] } }
const sessions = { use: [formLogin(), csrfTokens()] }
const proxies = { trustedProxies: 10_000 }
const TOO_LONG = /longer than|larger than/

export const INPUTS = [
  {
    name: 'Request target',
    size: 800,
    refusal: /414/,
    shapes: [
      shape('segments', target(), ['', '/shop']),
      shape('escapes', target(), ['/', '%C3%89%41']),
      shape('broken escapes', target(), ['/', '%ff-'], /400/),
      shape('ambiguities, allowed', target(lenient), ['', '/%ff;a/..//b']),
      shape('against Ant wildcards', target(rule('/**/*a*a*a*b*/**')), ['/', 'a'], /40[13]/),
      shape('against a Java regex', target(rule(javaRegex('/(\\w+/?)+'))), ['/', 'a', '!'], /40[13]/),
    ],
  },
  {
    name: '`Cookie`',
    size: 4000,
    refusal: /431/,
    shapes: [
      shape('many cookies', header('cookie', sessions), ['', (index) => `name${index}=value; `]),
      shape('broken escapes', header('cookie', sessions), ['', 'a=%;']),
      shape('no equals sign', header('cookie', sessions), ['', ';', 'a=1']),
    ],
  },
  {
    name: '`Authorization`',
    size: 1500,
    refusal: /431/,
    shapes: [
      shape('Basic', header('authorization', { use: [httpBasic()] }), ['Basic YTph', 'YWFh'], /401|429/),
      shape('Bearer, forged', header('authorization', jwt), ['Bearer eyJhbGciOiJIUzI1NiJ9.', 'YWFh', '.YWFh'], /401/),
    ],
  },
  {
    name: 'Forwarding headers',
    size: 800,
    refusal: /431/,
    shapes: [
      shape('trusted hops', header('x-forwarded-for', proxies), ['', '2001:db8::1, ', '10.0.0.1']),
      shape('empty elements', header('forwarded', { ...proxies, forwardedHeaders: 'forwarded' }), ['', ';,']),
    ],
  },
  {
    name: 'Login body',
    size: 6000,
    refusal: /413/,
    shapes: [
      shape('form', body(FORM, fields), ['', (index) => `field${index}=${'v'.repeat(80)}&`]),
      shape('plus signs', body(FORM, fields), ['a=', '+']),
      shape('broken escapes', body(FORM, fields), ['a=', '%ff%']),
      shape('open JSON arrays', body('application/json', fields), ['', '['], /400/),
      shape('chunks of 4 bytes', body(FORM, fields, 4), ['a=', 'v']),
    ],
  },
  {
    name: 'Search for a CSRF token',
    size: 100_000,
    refusal: /taken/,
    shapes: [
      shape('upload', body(MULTIPART, token), [`${PART}; filename=a\r\n\r\n`, 'data', '\r\n--b--']),
      shape('empty parts', body(MULTIPART, token), ['', `${PART}\r\n\r\n\r\n`, '--b--']),
      shape('near misses', body(FORM, token), ['', '_csr%6&']),
    ],
  },
  {
    name: 'Answer of a provider',
    size: 100_000,
    refusal: /503/,
    shapes: [shape('many claims', answer, ['{', (index) => `"claim${index}":1,`, '"active":true,"sub":"ada"}'])],
  },
  {
    name: 'Expression',
    size: 400,
    refusal: TOO_LONG,
    shapes: [
      shape('alternatives', built(expression), ['', "hasRole('A') or ", 'false']),
      shape('open string', built(expression), ["'", "''"], /never closed/),
    ],
  },
  {
    name: 'Java regex',
    size: 400,
    refusal: TOO_LONG,
    shapes: [shape('alternatives', built(javaRegex), ['', '/shop/[a-z]+|', '/'])],
  },
  {
    name: 'Ant pattern',
    size: 400,
    refusal: TOO_LONG,
    shapes: [
      shape(
        'segments',
        built((match) => createSecurity(rule(match))),
        ['', '/shop/*.js'],
      ),
      shape(
        'open braces',
        built((match) => createSecurity(rule(match))),
        ['/', '{'],
      ),
    ],
  },
  {
    name: 'Role hierarchy',
    size: 10_000,
    shapes: [shape('a tree', built(roleHierarchy), ['', (index) => `ROLE_${index >> 1} > ROLE_${index + 1}\n`])],
  },
  {
    name: 'Distinguished name',
    size: 1600,
    refusal: /none/,
    shapes: [
      shape('many parts', built(parseDn), ['', 'ou=unit,', 'o=x']),
      shape('escapes', built(parseDn), ['cn=', '\\41 ']),
    ],
  },
  {
    name: '`.properties`',
    size: 50_000,
    refusal: TOO_LONG,
    shapes: [
      shape('users', built(propertiesUsers), ['', (index) => `user${index}={noop}password,ROLE_USER\n`]),
      shape('one continued line', built(propertiesUsers), ['a=', 'p\\\n', ',ROLE_USER']),
    ],
  },
  {
    name: 'LDIF',
    size: 50_000,
    refusal: TOO_LONG,
    shapes: [
      shape('entries', built(ldifDirectory), ['', (index) => `dn: uid=u${index},dc=x\ncn: Someone\n\n`]),
      shape('one folded line', built(ldifDirectory), ['dn: dc=x\ncn: a', '\n a']),
    ],
  },
  {
    name: 'Spring XML',
    size: 20_000,
    refusal: TOO_LONG,
    shapes: [
      shape('rules', spring, [
        '<beans><http>',
        (index) => `<intercept-url pattern="/a${index}/**" access="ROLE_\${a}"/>`,
        `<http-basic/></http>${MANAGER}${END}`,
      ]),
      shape('users', spring, [
        `<beans>${HTTP}${MANAGER}`,
        (index) => `<user name="u${index}" password="p" authorities="A"/>`,
        END,
      ]),
      shape('chains', spring, [
        '<beans>',
        (index) => `<http pattern="/a${index}/**" security="none"/>`,
        HTTP + MANAGER + END,
      ]),
      shape('beans', spring, [
        '<beans>',
        (index) => `<bean id="b${index}" class="com.shop.Bean"/>`,
        HTTP + MANAGER + END,
      ]),
      shape('a problem on each line', spring, ['<beans>', '<unknown/>\n', HTTP + MANAGER + END], /problems keep/),
      shape('attributes', spring, ['<beans ', (index) => `a${index}="" `, `>${HTTP}${MANAGER}${END}`]),
    ],
  },
]
