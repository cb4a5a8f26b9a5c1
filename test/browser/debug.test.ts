import { serve } from '@hono/node-server'
import { expect, onTestFinished, test } from 'vitest'
import { launchChromium, logIn, screenshot } from '../support/chromium.ts'
import { site } from '../support/site.ts'

test('the debug refusal page shows the explanation, within its own policy and on a phone', async () => {
  const { fetch } = site({ debug: true })
  const server = await new Promise((resolve) => {
    const listening = serve({ fetch, hostname: '127.0.0.1', port: 0 }, () => resolve(listening))
  })
  onTestFinished(() => server.close())
  const browser = await launchChromium()
  onTestFinished(() => browser.close())
  const page = await browser.newPage({ viewport: { width: 1100, height: 800 } })
  const violations = []
  page.on('console', (message) => /Content Security Policy/i.test(message.text()) && violations.push(message.text()))

  await page.goto(`http://127.0.0.1:${server.address().port}/admin/users`)
  await logIn(page, 'bob', 'bob-pw')
  expect(await page.getByRole('alert').textContent()).toMatch(/^Debug is on/)
  expect(await page.locator('pre').textContent()).toMatch(/Missing +ROLE_ADMIN/)
  expect(violations).toEqual([])
  await screenshot(page, 'debug-refusal')

  await page.setViewportSize({ width: 375, height: 800 })
  await page.emulateMedia({ colorScheme: 'dark' })
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(375)
  await screenshot(page, 'debug-refusal-phone')
})
