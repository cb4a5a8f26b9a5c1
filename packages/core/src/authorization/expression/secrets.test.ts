import { inspect } from 'node:util'
import { allOf, authenticated, createSecurity, expression, permitAll } from 'fetchward'
import { diff } from 'fetchward/analysis'
import { methodSecurity, secured } from 'fetchward/method'
import { expect, test } from 'vitest'

const keyIs = (key) => expression(`request.getHeader('x-key') == '${key}'`)

test('the secret that a header is compared with opens the door, and reaches no event', async () => {
  const events = []
  const note = (event) => events.push(event)
  const pay = secured(keyIs('hush'), async () => new Response())
  const guard = createSecurity({
    use: [methodSecurity()],
    on: { granted: note, denied: note, refused: note },
    rules: [
      { match: '/pay', access: permitAll },
      { match: '/both', access: allOf(authenticated, keyIs('hush')) },
      { match: '/**', access: keyIs('hush') },
    ],
  }).protect(pay)
  const status = async (path, key) =>
    (await guard(new Request(`https://app.test${path}`, { headers: { 'x-key': key } }))).ok
  const opened = []
  for (const path of ['/', '/pay', '/both']) opened.push(await status(path, 'hush'), await status(path, 'other'))
  expect(opened).toEqual([true, false, true, false, false, false])
  const logged = JSON.stringify(events) + inspect(events, { depth: 9 })
  expect(logged).toContain("request.getHeader('x-key') == '…'")
  expect(logged).not.toContain('hush')
})

test('analysis still tells two secrets apart', async () => {
  const policy = (key) => createSecurity({ rules: [{ match: '/**', access: keyIs(key) }] })
  expect(await diff(policy('one'), policy('one'))).toEqual([])
  expect(await diff(policy('one'), policy('two'))).not.toEqual([])
})

test.each([
  [`request.getHeader ( "x-key" ) == "hush"`, `request.getHeader ( "x-key" ) == '…'`],
  [`request.getParameter('pin') == '' + 90210`, `request.getParameter('pin') == '…' + '…'`],
  [`request.getHeader('a'+'hush') == 'x'`, `request.getHeader('…'+'…') == '…'`],
  [`principal.team == 'ops'`, `principal.team == 'ops'`],
])('%s is described as %s', (text, shown) => {
  expect(expression(text).description).toBe(`expression(${JSON.stringify(shown)})`)
})

test.each([
  "hasRol('A') or request.getHeader('k') == 'hush'",
  "request.getHeader('k') == 'hush' an true",
  "request.getHeader('k') 'hush'",
  "request.getHeader('k') == 'hush",
  "request.queryString == 'hush' and #unknown",
  "request.getParameter('pin') == 90210 and #unknown",
])('the error for %s does not quote it, read as an expression or not', (text) => {
  for (const access of [() => expression(text), () => text]) {
    const build = () => createSecurity({ rules: [{ match: '/**', access: access() }] })
    expect(build).toThrow(text.includes('.get') ? /request\.get/ : /request\.queryString/)
    expect(build).not.toThrow(/hush|90210/)
  }
})
