import { pathToFileURL } from 'node:url'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { launchChromium, screenshot } from '../support/chromium.ts'
import { cli, fileWith } from '../support/cli.ts'
import { MARKUP, SHOP, WITH_MARKUP } from '../support/cli-policies.ts'

let browser
beforeAll(async () => {
  browser = await launchChromium()
})
afterAll(() => browser.close())

async function open(source, options) {
  const out = fileWith('access.html')
  expect(await cli(['report', fileWith('security.ts', source), '--out', out])).toMatchObject({ code: 0 })
  const page = await browser.newPage({ viewport: { width: 1200, height: 2000 }, ...options })
  const [url, surprises] = [pathToFileURL(out).href, []]
  page.on('console', (message) => surprises.push(message.text()))
  page.on('pageerror', (error) => surprises.push(error.message))
  page.on('request', (request) => request.url() !== url && surprises.push(request.url()))
  await page.goto(url)
  return { page, surprises, shown: () => page.locator('#rules tbody tr:visible code').allTextContents() }
}

test('the report draws the chains, and its matrix can be searched, with nothing fetched', async () => {
  const { page, surprises, shown } = await open(SHOP)
  await screenshot(page, 'report')
  expect(await page.locator('.chain').first().locator('li').allTextContents()).toEqual([
    'request',
    'firewall',
    'application',
  ])
  expect(await page.locator('#rules thead .user').allTextContents()).toEqual([
    'visitor',
    'any user',
    'ROLE_ADMIN',
    'ROLE_OPS',
    'ROLE_STAFF',
  ])
  expect(await page.locator('#rules tr', { hasText: '/api/metrics' }).locator('.cell').allTextContents()).toEqual([
    'no',
    'no',
    'no',
    'depends',
    'no',
  ])

  const section = page.locator('#rules')
  await section.getByLabel('Search').fill('role_admin')
  expect(await shown()).toEqual(['/admin/**', '/orders/**'])
  await section.getByLabel('Open to').selectOption({ label: 'ROLE_STAFF' })
  expect(await shown()).toEqual(['/orders/**'])
  expect(await section.locator('output').textContent()).toMatch(/^1 of \d+ shown$/)
  expect(await page.locator('#routes tbody tr:visible').count()).toBe(5)
  expect(surprises).toEqual([])

  await page.setViewportSize({ width: 375, height: 1600 })
  await page.emulateMedia({ colorScheme: 'dark' })
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(375)
  await screenshot(page, 'report-phone')
})

test('without scripts it shows every row', async () => {
  const { page, shown } = await open(SHOP, { javaScriptEnabled: false })
  expect(await shown()).toEqual(expect.arrayContaining(['/static/**', '/admin/**', 'GET /']))
  expect(await page.locator('.search:visible').count()).toBe(0)
})

test("markup in patterns and names stays text, even without the page's content policy", async () => {
  const { page, surprises, shown } = await open(WITH_MARKUP, { bypassCSP: true })
  expect(await page.locator('img').count()).toBe(0)
  for (const place of ['.chain li', '#rules th.user', '#rules option']) {
    expect(await page.locator(place).allTextContents()).toContain(MARKUP)
  }
  expect(await page.locator('#rules th.user').last().getAttribute('title')).toBe(MARKUP)
  for (const place of ['figcaption', '#routes tbody', '#findings', '#guarantees']) {
    expect(await page.locator(place).first().textContent()).toContain('<img src=x')
  }
  await page.locator('#rules').getByLabel('Search').fill('static <img')
  expect(await shown()).toEqual([`/static/${MARKUP.replace(';', '')}`])
  expect(surprises).toEqual([])
})
