import { andThen, type Route, routeFilter } from '../../../feature/index.ts'
import type { Answer, Awaitable, Exchange, Feature, OutsideLogin } from '../../../model.ts'
import { storedSessions } from '../../../model.ts'
import { answerOutage, isOutage } from '../outage.ts'
import { openRoute, RedirectLogin } from '../redirect-login.ts'
import { addressPage } from './address-page.ts'
import { Connections, type TenantConnection } from './connections.ts'
import { Directory } from './directory.ts'
import { checkOptions, type TenantLoginOptions } from './options.ts'
import type { TenantProtocol } from './protocol.ts'
import { providerRemedy } from './remedy.ts'

export type { TenantLoginOptions } from './options.ts'

type Step = (exchange: Exchange, connection: TenantConnection) => Awaitable<Answer> | undefined

/**
 * Login at each tenant's own provider, which is looked up at run time and found from an e-mail address. Such a login has
 * no global role, and nothing in another tenant. Brings sessions and `logout()`.
 *
 * @example
 * tenantLogin({ protocols: [oidcProtocol, samlProtocol], findProvider, findTenant, allowUrl })
 */
export function tenantLogin<Protocol extends TenantProtocol>(options: TenantLoginOptions<Protocol>): Feature
export function tenantLogin(options: TenantLoginOptions): Feature {
  checkOptions(options)
  const { label = 'SSO', singleLogout } = options
  const url = (options.url ?? '/login/sso').replace(/\/$/, '')
  const sessions = singleLogout ? storedSessions() : undefined
  const flowOf = (protocol: string) => new RedirectLogin(options, protocol, 'tenantLogin', sessions)
  const flows = new Map(options.protocols.map(({ name }) => [name, flowOf(name)]))
  const [{ brings, rules, redirects }] = [...flows.values()] as [RedirectLogin]

  const start: Step = (exchange, to) => flows.get(to.protocol)?.start(exchange, () => to.start(exchange), to)
  const finish: Step = (exchange, to) => flows.get(to.protocol)?.finish(exchange, () => to.prove(exchange), to)
  const relay: Step = (exchange, { relay, ...to }) =>
    relay && flows.get(to.protocol)?.start(exchange, () => relay(exchange), to)
  // Only SAML has a logout by `GET`, and only SAML has metadata.
  const logOut: Step = (exchange, to) =>
    exchange.request.method === 'POST' || to.metadata ? to.answerLogout?.(exchange) : undefined

  return {
    name: 'tenant-login',
    brings,
    setup(chain) {
      chain.secrets()
      chain.requireSession()
      if (singleLogout) chain.requireStoredSessions('for singleLogout')
      const directory = new Directory(options, chain.now)
      const connections = new Connections(options, url, chain, directory)

      const route = (method: string, suffix: string, step: Step): Route => ({
        ...openRoute(method, `${url}/{tenant}${suffix}`, async (exchange, { tenant }) => {
          try {
            const connection = await connections.of(tenant)
            const answer = connection && (await step(exchange, connection))
            return answer ?? exchange.refuse(404, 'There is no such identity provider')
          } catch (error) {
            if (!isOutage(error)) throw error
            return answerOutage(exchange, { source: 'tenant-login', error }, { label, url }, undefined)
          }
        }),
        crossSite: method === 'POST',
      })

      function endIfProviderIsGone(exchange: Exchange): Awaitable<void> {
        const tenant = exchange.session?.authentication?.tenant
        if (tenant === undefined) return undefined
        return andThen(directory.providerOf(tenant), (provider) => (provider ? undefined : exchange.logout()))
      }

      const listed: OutsideLogin = {
        label,
        url,
        logoutUrl: async (exchange, user, returnUrl) =>
          (await connections.of(user.tenant))?.logoutUrl?.(exchange, user, returnUrl),
      }
      const browserRoutes = [...addressPage(url, directory), route('GET', '', start), route('GET', '/callback', finish)]
      const providerRoutes = [
        route('POST', '/callback', relay),
        route('GET', '/metadata', (exchange, to) => to.metadata?.(exchange)),
        route('GET', '/logout', logOut),
        route('POST', '/logout', logOut),
      ]
      return {
        filters: [
          routeFilter({ name: 'tenant-login', after: 'oidc', routes: browserRoutes }),
          // A provider's `POST` arrives without the browser's cookies, so it must not start a session that would replace them.
          routeFilter({ name: 'tenant-messages', before: 'context', routes: providerRoutes }),
          { name: 'tenant-session', after: 'logout', passive: true, handle: endIfProviderIsGone },
        ],
        rules,
        redirects,
        provides: { outsideLogins: [listed], remedyFor: providerRemedy(listed) },
        warnings: { 'tenantLogin.allowHttp': options.allowHttp && "Tenants' providers may be reached without TLS" },
        ...connections.hooks,
      }
    },
  }
}
