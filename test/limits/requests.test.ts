import { apiKeys, csrfTokens, formLogin, hashApiKey, httpBasic, inMemoryUsers, permitAll, switchUser } from 'fetchward'
import { expect, test } from 'vitest'
import { meaningsOf, PATH_AMBIGUITIES } from '../../packages/core/src/request/firewall.ts'
import { basic, location, NAVIGATION } from '../support/browser.ts'
import { ADA, BOB, site } from '../support/site.ts'
import { answered, KiB, limit, MiB, times, troubleOf } from './limit.ts'

const FORM = { 'content-type': 'application/x-www-form-urlencoded' }
const open = (config) => site({ use: [], rules: [{ match: '/**', access: permitAll }], ...config })

limit(
  'Request target',
  8192,
  (size) => answered(open().raw('/a?'.padEnd(size, 'q'))),
  '414 The request target is longer than 8192',
)

test('maxTargetLength moves the limit', async () => {
  const app = open({ firewall: { maxTargetLength: 3 } })
  expect([(await app.raw('/ab')).status, (await app.raw('/abc')).status]).toEqual([200, 414])
})

// Each round of decoding takes one `25` off, and so gives one more meaning.
limit(
  'Meanings of an ambiguous path',
  32,
  (count) => meaningsOf(`/%${'25'.repeat(count - 2)}41`, PATH_AMBIGUITIES).includes('/A'),
  'more than 32 possible meanings',
)

limit(
  'Host name',
  255,
  (size) => answered(open().raw('/', { headers: { host: 'h'.repeat(size) } })),
  '400 The host is malformed',
)

limit(
  '`Cookie` header',
  65_536,
  async (size) => {
    const client = site().browser()
    await client.login('ada')
    const cookie = `${[...client.jar].map((pair) => pair.join('=')).join('; ')}; other=`.padEnd(size, 'x')
    return answered(client.request('/me', { headers: { cookie } }))
  },
  '431 The header cookie is longer than 65536',
)

limit(
  '`Authorization` header',
  65_536,
  (size) => {
    const authorization = basic('ada:ada-pw').authorization.replace(' ', (space) => space.repeat(size - 21))
    return answered(site({ use: [httpBasic()] }).get('/me', { authorization }))
  },
  '431 The header authorization is longer than 65536',
)

for (const [header, last] of Object.entries({
  forwarded: ',for=1.2.3.4',
  'x-forwarded-for': ',1.2.3.4',
  'x-forwarded-proto': ',https',
  'x-forwarded-host': ',app.test',
})) {
  const proxies = { trustedProxies: ['10.0.0.1'], forwardedHeaders: header === 'forwarded' ? header : 'x-forwarded' }
  const send = (size, peer) => open(proxies).raw('/', { headers: { [header]: last.padStart(size, 'x') }, peer })
  limit(
    `Each forwarding header: ${header}`,
    8192,
    (size) => answered(send(size, '10.0.0.1')),
    `431 The header ${header} is longer than 8192`,
  )
  test(`${header} from a stranger is not read, whatever its length`, async () => {
    expect((await send(9000, '8.8.8.8')).status).toBe(200)
  })
}

const LOGIN = 'username=ada&password=ada-pw&'

async function logsIn(init, options) {
  const client = site({ use: [formLogin(options)] }).browser()
  const response = await client.post('/login', { headers: FORM, ...init })
  return (await client.whoAmI()) === 'ada' || answered(response)
}

limit(
  'Login body',
  64 * KiB,
  (size) => logsIn({ body: LOGIN.padEnd(size, 'x') }),
  '413 The body is larger than 65536 bytes',
)

test('maxBodyBytes moves the limit', async () => {
  const send = (size) => logsIn({ body: LOGIN.padEnd(size, 'x') }, { maxBodyBytes: 100 })
  expect([await send(100), await send(101)]).toEqual([true, '413 The body is larger than 100 bytes\n'])
})

limit(
  '`Content-Type` of a body that is read',
  8192,
  (size) => logsIn({ body: LOGIN, headers: { 'content-type': `${FORM['content-type']}; a=`.padEnd(size, 'x') } }),
  '431 The header content-type is longer than 8192',
)

limit(
  'Fields of a body',
  1000,
  (count) => logsIn({ body: LOGIN + times(count - 2, (index) => `f${index}`).join('&') }),
  '413 The body has more than 1000 fields',
)

limit(
  'Chunks of a body',
  16_384,
  (count) => logsIn({ body: ReadableStream.from(Array.from(LOGIN.padEnd(count, 'x'), (char) => Buffer.from(char))) }),
  '413 The body comes in more than 16384 chunks',
)

limit(
  'Headers of a multipart part',
  8192,
  (size) => {
    const part = (name, value) =>
      `--b${`\r\ncontent-disposition: form-data; name=${name}\r\nx: `.padEnd(size, 'x')}\r\n\r\n${value}\r\n`
    const body = `${part('username', 'ada')}${part('password', 'ada-pw')}--b--`
    return logsIn({ body, headers: { 'content-type': 'multipart/form-data; boundary=b' } })
  },
  '413 The headers of a part are longer than 8192',
)

limit(
  'Body of a switch of user',
  64 * KiB,
  async (size) => {
    const client = site({ use: [formLogin(), switchUser({ url: '/switch', access: permitAll })] }).browser()
    await client.login('ada')
    const response = await client.post('/switch', { headers: FORM, body: 'username=bob&'.padEnd(size, 'x') })
    return (await client.whoAmI()) === 'bob' || answered(response)
  },
  '413 The body is larger than 65536 bytes',
)

limit(
  'Search of a form for its CSRF token',
  MiB,
  async (size) => {
    const rules = [{ match: '/**', access: permitAll }]
    const app = site({ use: [formLogin(), csrfTokens()], rules })
    const client = app.browser()
    const [, token] = /name="_csrf" value="([^"]+)"/.exec(await (await client.request('/login')).text())
    const response = await client.post('/', { headers: FORM, body: `&_csrf=${token}`.padStart(size, 'x') })
    return response.ok || JSON.stringify(app.log)
  },
  "a form's first 1048576 bytes",
)

limit(
  'API key',
  1024,
  async (size) => {
    const key = 'k'.repeat(size)
    const app = site({ use: [apiKeys({ keys: [{ hash: await hashApiKey(key), username: 'job' }] })] })
    return answered(app.get('/me', { 'x-api-key': key }))
  },
  '401 The API key is not valid',
)

limit(
  'Page to return to after a login',
  2000,
  async (size) => {
    const [client, page] = [site().browser(), '/page?'.padEnd(size, 'q')]
    await client.request(page, { headers: NAVIGATION })
    const target = location(await client.login('ada'))
    return target === page || `sent to ${target}.`
  },
  'sent to /.',
)

test('a session cookie grows to 4,096 bytes, and then the login fails with the limit named', async () => {
  const sizes = []
  for (let length = 2600; ; length++) {
    const app = site({ users: inMemoryUsers([{ ...ADA, authorities: ['R'.repeat(length)] }, BOB]) })
    const client = app.browser()
    await client.login('ada')
    if (troubleOf(app)) {
      expect([troubleOf(app), await client.whoAmI()]).toEqual([expect.stringContaining('over 4096'), 302])
      break
    }
    expect(await client.whoAmI()).toBe('ada')
    sizes.push(`fetchward${client.jar.get('fetchward')}`.length)
  }
  // Base64 cannot have every length.
  expect([4095, 4096]).toContain(sizes.at(-1))
})
