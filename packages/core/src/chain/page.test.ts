import { createHash } from 'node:crypto'
import { expect, test } from 'vitest'
import { page } from './page.ts'

test("a page's policy admits exactly its own style", async () => {
  const response = page('Title', '')
  const [, style] = (await response.text()).match(/<style>(.*)<\/style>/s)
  expect(response.headers.get('content-security-policy')).toContain(
    `style-src 'sha256-${createHash('sha256').update(style).digest('base64')}'`,
  )
})
