// Remember-me, with Chromium really closed and opened again on one profile.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createAdaptorServer } from '@hono/node-server'
import { csrfTokens, formLogin, fullyAuthenticated, inMemoryStore, rememberMe, storedSessions } from 'fetchward'
import { expect, onTestFinished, test } from 'vitest'
import { logIn, openProfile, press, screenshot } from '../support/chromium.ts'
import { RULES, site } from '../support/site.ts'
import { listen } from '../support/sockets.ts'

const application = (_, { authentication: { name, level } }) =>
  new Response(`<h1>${name}, ${level}</h1>`, { headers: { 'content-type': 'text/html' } })

test.each([
  ['signed', []],
  ['persistent', [storedSessions()]],
])('a %s token outlasts the browser, until logout', async (tokens, sessions) => {
  const use = [formLogin(), csrfTokens(), rememberMe({ tokens }), ...sessions]
  const rules = [{ match: '/billing', access: fullyAuthenticated }, ...RULES]
  const { fetch } = site({ store: inMemoryStore(), use, rules }, application)
  const { port, stop } = await listen(createAdaptorServer({ fetch, overrideGlobalObjects: false }))
  const profile = mkdtempSync(join(tmpdir(), 'fetchward-profile-'))
  let [chromium, page] = []
  onTestFinished(async () => {
    await chromium?.close()
    await stop()
    rmSync(profile, { recursive: true })
  })
  const heading = () => page.getByRole('heading').textContent()
  async function restart() {
    await chromium?.close()
    chromium = await openProfile(profile, {
      baseURL: `http://127.0.0.1:${port}`,
      viewport: { width: 800, height: 520 },
    })
    page = await chromium.newPage()
    await page.goto('/home')
    return heading()
  }

  await restart()
  await logIn(page, 'bob', 'bob-pw')
  expect([await heading(), await restart()]).toEqual(['bob, full', 'Log in'])

  await page.getByLabel('Remember me').check()
  await screenshot(page, 'login-remember-me')
  await logIn(page, 'bob', 'bob-pw')
  expect([await restart(), await page.evaluate(() => document.cookie)]).toEqual(['bob, remembered', ''])

  await page.goto('/billing')
  await logIn(page, 'bob', 'bob-pw')
  expect([new URL(page.url()).pathname, await heading()]).toEqual(['/billing', 'bob, full'])

  await page.goto('/logout')
  await press(page, 'Log out')
  expect(await restart()).toBe('Log in')
})
