import { serialize } from 'cookie-es'
import { SecurityError } from '../support/errors.ts'
import { TOKEN } from '../support/options.ts'

/** Names and values of headers. */
export type HeaderList = readonly (readonly [name: string, value: string])[]

/** The headers of a response that is about to leave. `Headers` is one. */
export interface HeaderSink {
  has(name: string): boolean
  append(name: string, value: string): void
}

/** Attributes of a cookie. */
export interface CookieOptions {
  /** Default: the application's prefix, or `/`. */
  readonly path?: string | undefined
  /** Shares the cookie with subdomains. Default: this host alone. */
  readonly domain?: string | undefined
  /** At most 400 days count. Default: until the browser closes. */
  readonly maxAgeMs?: number | undefined
  /** Default `'lax'`. */
  readonly sameSite?: 'strict' | 'lax' | 'none' | undefined
  /** Default: whether the public origin is HTTPS. */
  readonly secure?: boolean | undefined
  /** Keeps the cookie apart for each top-level site, so that it works in another site's frame. Implies `secure`. */
  readonly partitioned?: boolean | undefined
  /** Default `true`. */
  readonly httpOnly?: boolean | undefined
  /** A request that fails sends no new cookies. This one is sent even then, for when its old value no longer works. */
  readonly keepOnFault?: boolean | undefined
}

interface Entry {
  readonly name: string
  readonly value: string
  /** Whether the entry is sent beside a value of the application's. Otherwise that value wins. */
  readonly joins: boolean
  /** A later entry with the same key replaces it. */
  readonly key: string
  readonly withdrawable?: boolean
}

/** A list of default headers, checked once for all requests. */
interface Defaults {
  readonly headers: readonly { readonly name: string; readonly value: string; readonly isCaching: boolean }[]
  readonly hasPragma: boolean
}

const NONE: readonly never[] = []
const NO_DEFAULTS: Defaults = { headers: NONE, hasPragma: false }
/** For name and value together. */
const MAX_COOKIE_BYTES = 4096

/** The headers and cookies that the chain adds to whichever response is sent. */
export class PendingHeaders {
  #defaults = NO_DEFAULTS
  // The array is replaced and never changed, so that a checkpoint is just a reference.
  #entries: readonly Entry[] = NONE
  #written = false

  /** Whether any pending header belongs to this request alone. */
  get isPersonal(): boolean {
    return this.#entries.length > 0
  }

  /** The `Set-Cookie` lines so far. */
  get cookies(): string[] {
    return this.#entries.filter(({ name }) => /^set-cookie$/i.test(name)).map(({ value }) => value)
  }

  addDefaults(headers: HeaderList): void {
    const known = this.#defaults
    const added = checkedLists.get(headers) ?? checkedDefaults(headers)
    this.#defaults =
      known === NO_DEFAULTS
        ? added
        : { headers: [...known.headers, ...added.headers], hasPragma: known.hasPragma || added.hasPragma }
  }

  set(name: string, value: string): void {
    this.#add({ name, value, joins: false, key: name.toLowerCase() })
  }

  append(name: string, value: string): void {
    this.#add({
      name,
      value,
      joins: true,
      key: `${name.toLowerCase()}: ${value}`,
      withdrawable: /^set-cookie$/i.test(name),
    })
  }

  setCookie(name: string, value: string, { maxAgeMs, keepOnFault, ...attributes }: CookieOptions): void {
    // Browsers silently drop such a cookie, and keep the old one.
    if (name.length + encodeURIComponent(value).length > MAX_COOKIE_BYTES) {
      throw new SecurityError(
        'invalid-result',
        `The cookie ${name} is over the ${MAX_COOKIE_BYTES} bytes that browsers keep`,
      )
    }
    const maxAge = maxAgeMs === undefined ? undefined : Math.ceil(maxAgeMs / 1000)
    const key = `cookie ${name};${attributes.domain};${attributes.path};${!!attributes.partitioned}`
    this.#add({
      name: 'set-cookie',
      value: serialize(name, value, { ...attributes, maxAge }),
      joins: true,
      key,
      withdrawable: value !== '' && !keepOnFault,
    })
  }

  /** Gives a function that takes back whatever is added from now on. */
  checkpoint(): () => void {
    const entries = this.#entries
    return () => {
      this.#entries = entries
    }
  }

  /** Takes back every cookie but the deletions, so that a request that fails leaves no half-made login. */
  withdrawCookies(): void {
    this.#entries = this.#entries.filter(({ withdrawable }) => !withdrawable)
  }

  assertOpen(): void {
    if (this.#written) {
      throw new SecurityError(
        'response-started',
        'The response has started; log in and out before sending it, and await the call',
      )
    }
  }

  writeTo(sink: HeaderSink, status: number): void {
    this.#written = true
    if (this.#entries !== NONE) this.#writeEntries(sink, status)
    const { headers, hasPragma } = this.#defaults
    // A 304 updates the stored response, whose caching the application chose. Defaults with `Pragma` would contradict
    // any caching header of the application's.
    const isCachingChosen = status === 304 || (hasPragma && CACHING.some((name) => sink.has(name)))
    for (const { name, value, isCaching } of headers) {
      if (!sink.has(name) && !(isCachingChosen && isCaching)) sink.append(name, value)
    }
  }

  #writeEntries(sink: HeaderSink, status: number): void {
    for (const { name, value, joins } of this.#entries) {
      // The browser's cached page has the nonce of the policy that it came with, so that policy must stay.
      if (status === 304 && /^content-security-policy/i.test(name)) continue
      if (joins || !sink.has(name)) sink.append(name, value)
    }
  }

  #add(entry: Entry): void {
    this.assertOpen()
    checkHeader(entry.name, entry.value)
    this.#entries = [...this.#entries.filter(({ key }) => key !== entry.key), entry]
  }
}

export function withPendingHeaders(response: Response, pending: PendingHeaders, newStatus?: number): Response {
  const ownStatus = response.status
  if (ownStatus === 101 || ownStatus === 0) return response
  const status = newStatus ?? ownStatus
  // A handler may return one Response to many users, so nothing personal is written into it.
  if (!pending.isPersonal && status === ownStatus) {
    try {
      pending.writeTo(response.headers, status)
      return response
    } catch {
      // The response's headers are immutable.
    }
  }
  // The headers come first: on @hono/node-server, reading `body` drops the ones that were implied.
  const headers = new Headers(response.headers)
  pending.writeTo(headers, status)
  const statusText = status === ownStatus ? response.statusText : ''
  return new Response(response.body, { status, statusText, headers })
}

/** Headers are checked when they are added, while a failure can still become a 500. */
function checkHeader(name: string, value: string): void {
  if (!TOKEN.test(name) || !/^[\t\x20-\x7e\x80-\xff]*$/.test(value)) {
    throw new SecurityError('invalid-result', `The header ${JSON.stringify(name)} is not valid in HTTP`)
  }
}

const checkedLists = new WeakMap<HeaderList, Defaults>()
const CACHING = ['cache-control', 'pragma', 'expires']

function checkedDefaults(list: HeaderList): Defaults {
  for (const [name, value] of list) checkHeader(name, value)
  const headers = list.map(([name, value]) => ({ name, value, isCaching: CACHING.includes(name.toLowerCase()) }))
  const defaults = { headers, hasPragma: headers.some(({ name }) => name === 'pragma') }
  checkedLists.set(list, defaults)
  return defaults
}
