// The small Hono example, in Chromium.
import { createServer } from 'node:http'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { launchChromium, logIn, press, screenshot } from '../support/chromium.ts'
import { startServer } from '../support/processes.ts'
import { listen } from '../support/sockets.ts'

let chromium
let server
let origin

beforeAll(async () => {
  server = await startServer('npx', ['tsx', 'packages/examples/hono/server.ts'], { env: { PORT: '0' } })
  origin = `http://127.0.0.1:${server.port}`
  chromium = await launchChromium()
})
afterAll(async () => {
  server?.stop()
  await chromium?.close()
})

const newPage = (options) => chromium.newPage({ baseURL: origin, viewport: { width: 800, height: 520 }, ...options })
const heading = (page) => page.getByRole('heading').textContent()

test('it prints its demo logins', () => {
  expect(server.output()).toContain('supervisor / supervisor-demo')
})

test('a user logs in, is refused, and logs out', async () => {
  const page = await newPage()
  const complaints = []
  page.on('console', (message) => !message.text().includes('403') && complaints.push(message.text()))

  await page.goto('/secure?from=mail')
  expect(await heading(page)).toBe('Log in')
  await screenshot(page, 'login')
  await logIn(page, 'user', 'wrong')
  expect(await page.getByRole('alert').textContent()).toContain('is wrong')
  await screenshot(page, 'login-failed')

  await logIn(page, 'user', 'user-demo')
  expect([page.url(), await heading(page)]).toEqual([`${origin}/secure?from=mail`, 'Account'])
  expect(await page.evaluate(() => document.cookie)).toBe('')
  await screenshot(page, 'account')

  expect([(await page.goto('/secure/extreme')).status(), await heading(page)]).toEqual([403, 'Access denied'])
  await screenshot(page, 'denied')

  await page.goto('/logout')
  await screenshot(page, 'logout')
  await press(page, 'Log out')
  expect(await heading(page)).toBe('Logged out')
  expect(await page.evaluate(async () => (await fetch('/home')).status)).toBe(401)
  await page.goto('/home')
  expect(await heading(page)).toBe('Log in')
  expect(complaints.filter((text) => !text.includes('401'))).toEqual([])
})

test('the login page is styled under its policy, fits a phone, and works by keyboard without scripts', async () => {
  const page = await newPage({ viewport: { width: 320, height: 520 }, colorScheme: 'dark', javaScriptEnabled: false })
  await page.goto('/login?logout')
  await screenshot(page, 'login-phone')
  expect(await page.locator('main').boundingBox()).toMatchObject({ x: 16, width: 288 })
  await page.keyboard.type('supervisor')
  await page.keyboard.press('Tab')
  await page.keyboard.type('supervisor-demo')
  await page.keyboard.press('Enter')
  await page.waitForURL('/home')
  expect((await page.goto('/secure/extreme')).status()).toBe(200)
})

// From another port the browser sends our cookies along, so only the cross-site check stands in the way.
test.each(['localhost', '127.0.0.1'])('form posts from a page on %s and another port are refused', async (hostname) => {
  const forms = `<form method="post" action="${origin}/logout"><button>Out</button></form>
    <form method="post" action="${origin}/login"><input name="username" value="user"><input name="password" value="user-demo"><button>In</button></form>`
  const other = await listen(createServer((_, res) => res.setHeader('content-type', 'text/html').end(forms)))
  onTestFinished(other.stop)
  const page = await newPage()
  await page.goto('/login')
  await logIn(page, 'supervisor', 'supervisor-demo')

  for (const button of ['Out', 'In']) {
    await page.goto(`http://${hostname}:${other.port}`)
    await press(page, button)
    expect(await heading(page)).toBe('Access denied')
  }
  expect([(await page.goto('/secure/extreme')).status(), await heading(page)]).toEqual([200, 'Supervisors'])
})
