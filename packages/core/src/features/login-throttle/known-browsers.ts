import type { UserAuthentication } from '../../authentication/authentication.ts'
import type { Exchange } from '../../chain/exchange.ts'
import type { ChainSetup, FeatureParts } from '../../chain/feature.ts'
import { NamedCookie, type NamedCookieOptions } from '../../session/named-cookie.ts'
import { createSealer, type Sealer } from '../../session/sealer.ts'
import type { Store } from '../../store/store.ts'
import { randomId } from '../../support/bytes.ts'
import { digest } from '../../support/digest.ts'
import { type Browsers, browsersAt, type Mark } from './marks.ts'

const KNOWN_FOR_MS = 90 * 86_400_000
const MAX_MARKS = 4
const MAX_COOKIE_LENGTH = 1024

const hashOf = async (name: string) => (await digest(name)).slice(0, 22)

/** What form login adds to a chain, for the throttle to tell a browser that has logged in from a stranger's. */
export function knownBrowserParts(chain: ChainSetup, cookie: NamedCookieOptions | false | undefined): FeatureParts {
  const sealer = cookie !== false && sealerOf(chain)
  if (!sealer) return {}
  const browsers = new KnownBrowsers(new NamedCookie('fetchward-known', cookie), sealer)
  return {
    aroundAuthenticate(exchange, _, proceed) {
      browsersAt.set(exchange, browsers)
      return proceed()
    },
    // Any earlier, the cookie would tell a guesser whom another feature refuses that the password was right.
    afterLogin: (exchange, { session }) => (session ? browsers.mark(exchange) : undefined),
  }
}

/** Reads and writes the cookie that holds a browser's marks. It logs nobody in. */
class KnownBrowsers implements Browsers {
  readonly #proved = new WeakMap<Exchange, { readonly typed: string; readonly name: string }>()

  constructor(
    private readonly cookie: NamedCookie,
    private readonly sealer: Sealer,
  ) {}

  async around(
    exchange: Exchange,
    typedName: string,
    attempt: (mark?: Mark) => Promise<UserAuthentication>,
  ): Promise<UserAuthentication> {
    const typed = await hashOf(typedName)
    const user = await attempt((await this.#marks(exchange)).find((mark) => mark.typed === typed))
    this.#proved.set(exchange, { typed, name: user.name })
    return user
  }

  /** Marks the browser, if this request brought the password of the user who is now logged in. */
  async mark(exchange: Exchange): Promise<void> {
    const proved = this.#proved.get(exchange)
    if (proved?.name !== exchange.authentication.name) return
    const { typed, name } = proved
    const others = (await this.#marks(exchange)).filter((mark) => mark.typed !== typed)
    const marks = [
      { typed, user: await hashOf(name), id: randomId(9), until: exchange.now() + KNOWN_FOR_MS },
      ...others,
    ]
    const sealed = await this.sealer.seal(JSON.stringify({ v: 1, marks: marks.slice(0, MAX_MARKS) }))
    this.cookie.write(exchange, sealed, KNOWN_FOR_MS)
  }

  async #marks(exchange: Exchange): Promise<readonly Mark[]> {
    const sealed = this.cookie.read(exchange)
    const opened = sealed && sealed.length <= MAX_COOKIE_LENGTH ? await this.sealer.open(sealed) : undefined
    const content = opened && (JSON.parse(opened.text) as { v: number; marks: Mark[] })
    return content?.v === 1 ? content.marks.filter(({ until }) => exchange.now() < until) : []
  }
}

function sealerOf(chain: ChainSetup): Sealer | undefined {
  try {
    return createSealer(chain.secrets(), 'known browser')
  } catch {
    return chain.hasStore ? keptIn(chain.store()) : undefined // no secret is configured
  }
}

/** For stored sessions, which need no secret: the text stays in the store, and the cookie is a random key to it. */
function keptIn(store: Store): Sealer {
  const keyOf = async (token: string) => `throttle-marks:${await digest(token)}`
  return {
    async seal(text) {
      const token = randomId(16)
      await store.set(await keyOf(token), text, KNOWN_FOR_MS)
      return token
    },
    async open(token) {
      const text = await store.get(await keyOf(token))
      return text === undefined ? undefined : { text, stale: false }
    },
  }
}
