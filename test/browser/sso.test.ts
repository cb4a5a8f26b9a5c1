// The single-sign-on example in Chromium, where the application and its provider are two sites.
import { afterAll, beforeAll, expect, test } from 'vitest'
import { launchChromium, screenshot } from '../support/chromium.ts'
import { startServer } from '../support/processes.ts'

let chromium
let server

beforeAll(async () => {
  server = await startServer('npx', ['tsx', 'packages/examples/sso/server.ts'], { env: { PORT: '0' } })
  chromium = await launchChromium()
})
afterAll(async () => {
  server?.stop()
  await chromium?.close()
})

async function logIn(kind) {
  const page = await chromium.newPage({
    baseURL: `http://127.0.0.1:${server.port}`,
    viewport: { width: 800, height: 640 },
  })
  await page.goto('/me?from=mail')
  await screenshot(page, 'login-providers')
  await page.getByRole('link', { name: `Continue with a ${kind} account` }).click()
  await page.getByRole('button', { name: 'ada' }).click()
  await page.waitForURL('/me?from=mail')
  return page
}

test('a user logs in at the provider, and logs out there too', async () => {
  const page = await logIn('staff')
  expect(await page.getByRole('heading').textContent()).toBe('staff:ada')
  await page.getByRole('link', { name: 'Log out' }).click()
  await page.getByRole('button', { name: 'Log out' }).click()
  await page.getByRole('button', { name: 'Leave the provider' }).click()
  expect(await page.getByRole('status').textContent()).toBe('You have been logged out.')
  await page.getByRole('link', { name: 'Continue with a staff account' }).click()
  await page.getByRole('button', { name: 'bob' }).click()
  await page.getByRole('link', { name: 'Me' }).click()
  await page.waitForURL('/me')
  expect(await page.getByRole('heading').textContent()).toBe('staff:bob')
})

test('form_post works with SameSite=Lax cookies alone', async () => {
  const page = await logIn('partner')
  expect(await page.getByRole('heading').textContent()).toBe('partner:ada')
  const cookies = await page.context().cookies(page.url())
  expect(cookies.map(({ name, sameSite }) => [name, sameSite])).toEqual([['fetchward', 'Lax']])
})
