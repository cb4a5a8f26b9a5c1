import type { Feature } from '../chain/feature.ts'
import type { HeaderList } from '../chain/owed-headers.ts'
import { aHeaderValue, aToken, type Check, isRecord, must, orFalse, shape } from '../support/options.ts'

/** Each option is a header's value, or `false` to leave the header out. */
export interface SecurityHeadersOptions {
  /** Default `no-store`. */
  readonly cacheControl?: string | false
  /** Default `nosniff`. */
  readonly contentTypeOptions?: string | false
  /** Default `DENY`. */
  readonly frameOptions?: string | false
  /** Default `strict-origin-when-cross-origin`. */
  readonly referrerPolicy?: string | false
  /** Sent over HTTPS only. Default `max-age=31536000; includeSubDomains`. */
  readonly strictTransportSecurity?: string | false
  /** Any other headers, by name. */
  readonly custom?: Readonly<Record<string, string>>
}

type HeaderOption = Exclude<keyof SecurityHeadersOptions, 'custom'>

const HEADERS: Record<HeaderOption, readonly [name: string, byDefault: string | false]> = {
  cacheControl: ['cache-control', 'no-store'],
  contentTypeOptions: ['x-content-type-options', 'nosniff'],
  frameOptions: ['x-frame-options', 'DENY'],
  referrerPolicy: ['referrer-policy', 'strict-origin-when-cross-origin'],
  strictTransportSecurity: ['strict-transport-security', 'max-age=31536000; includeSubDomains'],
}

const customHeaders: Check = (value, option) => {
  must('an object of header names and values', isRecord)(value, option)
  for (const [name, text] of Object.entries(value as object)) {
    aToken(name, option)
    aHeaderValue(text, `${option}.${name}`)
  }
}

/** Puts protective headers on every response, unless the application sets them. On by default. */
export function securityHeaders(options: SecurityHeadersOptions = {}): Feature {
  const named = Object.keys(HEADERS) as HeaderOption[]
  const checks = Object.fromEntries(named.map((option) => [option, orFalse(aHeaderValue)]))
  shape({ ...checks, custom: customHeaders })(options, 'securityHeaders')

  const values = new Map<string, string | false>(
    named.map((option) => [HEADERS[option][0], options[option] ?? HEADERS[option][1]]),
  )
  for (const [name, value] of Object.entries(options.custom ?? {})) values.set(name.toLowerCase(), value)
  const overHttps: HeaderList = [...values].filter((header): header is [string, string] => header[1] !== false)
  const overHttp = overHttps.filter(([name]) => name !== 'strict-transport-security')

  return {
    name: 'headers',
    setup: () => ({
      filters: [
        {
          name: 'headers',
          at: 'headers',
          handle: (exchange) => exchange.setDefaultHeaders(exchange.request.secure ? overHttps : overHttp),
        },
      ],
    }),
  }
}
