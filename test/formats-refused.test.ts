// The other side of test/formats.test.ts: values that were tampered with, or that a later release wrote.
import { describe, expect, test } from 'vitest'
import { sealerFor } from './formats/apps.ts'
import { OIDC, REMEMBER, reopen } from './formats/scenes.ts'
import { reseal } from './formats/seals.ts'
import { MINUTE, readFixture, VERSIONS } from './formats/stage.ts'

const later = (text) => text.replace(/^(\{"v":|v)\d+/, '$1999')
function flip(text, fromEnd) {
  const index = text.length - fromEnd
  return text.slice(0, index) + (text[index] === 'A' ? 'B' : 'A') + text.slice(index + 1)
}

const isIn = (browser) => async (app) => typeof (await app.who(browser)) === 'string'
const finishes = (browser, pathIn) => async (app) => {
  await app.request(browser, pathIn(app.state.notes))
  return isIn(browser)(app)
}
async function submits(app) {
  const _csrf = app.state.browsers.ada['XSRF-TOKEN']
  return (await app.request('ada', '/me', { form: { _csrf } })).status === 200
}
const hints = async (app) => (await app.request('ada', '/logout', { form: {} })).location.includes('id_token_hint')

/** Scene, browser, cookie, and whether the cookie does its work. */
const SEALED_COOKIES = [
  ['cookie-sessions', 'ada', /fetchward$/, isIn('ada')],
  ['remember-signed', 'ada, reopened', /remember/, isIn('ada, reopened')],
  ['csrf-cookie', 'ada', /XSRF/, submits],
  ['oidc', 'relayed', /login-/, finishes('relayed', (notes) => notes.relayed)],
  ['oidc', 'ada', /oidc/, hints],
  ['cas', 'at the server', /login-/, finishes('at the server', (notes) => `${notes['at the server']}&ticket=ST-2`)],
]
const RANDOM_COOKIES = [
  ['stored-sessions', 'ada', /fetchward$/, isIn('ada')],
  ['remember-persistent', 'ada, reopened', /remember/, isIn('ada, reopened')],
]

describe.each(VERSIONS)('%s', (version) => {
  const open = (name) => reopen(name, readFixture(version, name))

  async function withCookie(name, browser, pattern, change) {
    const app = open(name)
    const jar = app.state.browsers[browser]
    const cookie = Object.keys(jar).find((key) => pattern.test(key))
    jar[cookie] = await change(jar[cookie])
    return app
  }

  /** Puts the entries of one kind into a later format, and gives a check that they are still as they were then. */
  function withEntries(name, kind) {
    const app = open(name)
    const { store } = app.state
    const keys = Object.keys(store).filter((key) => key.startsWith(`${kind}:`))
    expect(keys).not.toEqual([])
    for (const key of keys) store[key].value = later(store[key].value)
    const entries = () => structuredClone(keys.map((key) => store[key]))
    const before = entries()
    return { ...app, expectUntouched: () => expect(entries()).toEqual(before) }
  }

  test.each([...SEALED_COOKIES, ...RANDOM_COOKIES])(
    '%s: the cookie of %s, %s, is void once changed',
    async (...row) => {
      const [name, browser, pattern, works] = row
      expect(await works(open(name))).toBe(true)
      for (const change of [(text) => flip(text, 5), (text) => flip(text, 30), (text) => text.slice(0, -1)]) {
        const app = await withCookie(name, browser, pattern, change)
        expect([await works(app), app.errors]).toEqual([false, []])
      }
    },
  )

  test.each(SEALED_COOKIES)('%s: the cookie of %s, %s, is void in a later format', async (...row) => {
    const [name, browser, pattern, works] = row
    const resealed = (change) => withCookie(name, browser, pattern, (sealed) => reseal(sealed, change))
    const [same, changed] = [await resealed((text) => text), await resealed(later)]
    expect([await works(same), await works(changed), changed.errors]).toEqual([true, false, []])
  })

  test("a sealer's value and a relayed answer are void once changed", async () => {
    const { sealed } = readFixture(version, 'secrets').notes
    for (const fromEnd of [5, 30]) expect(await sealerFor('magic-link').open(flip(sealed, fromEnd))).toBeUndefined()
    expect(await finishes('relayed', (notes) => flip(notes.relayed, 30))(open('oidc'))).toBe(false)
  })

  test.each(SEALED_COOKIES.slice(0, 2))('%s: a login in a later format stays in its browser', async (...row) => {
    const [name, browser, pattern] = row
    const app = await withCookie(name, browser, pattern, (sealed) => reseal(sealed, later))
    const before = { ...app.state.browsers[browser] }
    expect((await app.request(browser, '/public/x')).user.level).toBe('anonymous')
    expect(app.state.browsers[browser]).toEqual(before)
    await app.logIn(browser, 'bob', REMEMBER)
    expect(await app.who(browser)).toBe('bob')
  })

  test.each([
    ['stored-sessions', 'session', 'ada'],
    ['stored-sessions', 'session', 'displaced'],
    ['stored-sessions', 'visit', 'visitor'],
    ['remember-persistent', 'remember', 'ada, reopened'],
  ])('%s: a later format under %s makes %s a visitor, and is left alone', async (name, kind, browser) => {
    const app = withEntries(name, kind)
    const before = { ...app.state.browsers[browser] }
    expect((await app.request(browser, '/public/x')).user.level).toBe('anonymous')
    expect(app.state.browsers[browser]).toEqual(before)
    expect([await app.who(browser), app.errors]).toEqual([302, []])
    app.expectUntouched()
  })

  test('a session in a later format keeps its seat, until it is revoked', async () => {
    const app = withEntries('named-sessions', 'session')
    app.state.now += MINUTE
    await app.logIn('another', 'ada')
    expect(app.failures).toEqual(['session-limit'])
    app.expectUntouched()
    await app.security.sessions.revokeAll('ada')
    await app.logIn('another', 'ada')
    expect(await app.who('another')).toBe('ada')
  })

  test.each([
    ['stored-sessions', 'sessions-of', (app) => app.logIn('new', 'ada')],
    ['remember-signed', 'forgotten', (app) => app.request('revoked, reopened', '/me')],
    ['remember-signed', 'forgotten', (app) => app.logIn('new', 'bob', REMEMBER)],
  ])('%s: a later format under %s gives 503, and is left alone (%#)', async (name, kind, request) => {
    const app = withEntries(name, kind)
    expect([(await request(app)).status, await app.who('new')]).toEqual([503, 302])
    expect(app.errors[0]).toContain('in a format that this release does not know')
    app.expectUntouched()
  })

  test.each([
    ['stored-sessions', 'sessions-of'],
    ['remember-signed', 'forgotten'],
  ])('%s: a revocation that meets a later format under %s says that it failed', async (name, kind) => {
    const app = withEntries(name, kind)
    await expect(app.security.sessions.revokeAll('bob')).rejects.toMatchObject({ code: 'store-unavailable' })
    app.expectUntouched()
  })

  test('an attempt is spent, whatever its entry holds', async () => {
    const app = open('oidc')
    for (const entry of Object.values(app.state.store)) entry.value = '{"v":999}'
    expect(await finishes('spent', (notes) => `${OIDC}/callback?${new URLSearchParams(notes.ada)}`)(app)).toBe(false)
  })
})
