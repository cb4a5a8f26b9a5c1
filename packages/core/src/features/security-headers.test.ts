import { securityHeaders } from 'fetchward'
import { expect, test } from 'vitest'
import { site } from '../../../../test/support/site.ts'

const headersOf = async (config, origin, status = 204) =>
  Object.fromEntries((await site(config, () => new Response(null, { status })).get('/public/x', {}, origin)).headers)

const DEFAULTS = {
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
  'referrer-policy': 'strict-origin-when-cross-origin',
}

test('the defaults, with HSTS over HTTPS only', async () => {
  expect(await headersOf({}, 'http://app.test')).toEqual(DEFAULTS)
  expect(await headersOf({}, 'https://app.test')).toEqual({
    ...DEFAULTS,
    'strict-transport-security': 'max-age=31536000; includeSubDomains',
  })
})

test('each can be changed or left out, and all can', async () => {
  const use = [
    securityHeaders({
      cacheControl: false,
      referrerPolicy: false,
      frameOptions: 'SAMEORIGIN',
      custom: { 'X-Site': 'a' },
    }),
  ]
  expect(await headersOf({ use })).toEqual({
    'x-content-type-options': 'nosniff',
    'x-frame-options': 'SAMEORIGIN',
    'x-site': 'a',
  })
  expect(await headersOf({ without: ['headers'] })).toEqual({})
})

test('a 304 keeps the caching of the response that it confirms', async () => {
  expect(await headersOf({}, undefined, 304)).toEqual({ ...DEFAULTS, 'cache-control': undefined })
})
