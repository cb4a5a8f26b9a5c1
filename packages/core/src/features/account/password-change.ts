import { aFunction, aPath, expectsPage, type Route, routeFilter, shape, translator } from '../../feature/index.ts'
import type { Answer, Exchange, Feature, UserAuthentication } from '../../model.ts'
import { fullyAuthenticated, permitAll } from '../../model.ts'
import { problem } from '../answers.ts'
import { ExpiredPasswords } from './expired-passwords.ts'
import { Mailer, type SendMail } from './mails.ts'
import { type AccountRender, show } from './pages.ts'
import { confirmSession, logInAgain, withPassword } from './password-logins.ts'
import { passwordPolicy } from './password-policy.ts'
import {
  afterNewPassword,
  askIfStale,
  hashOrRefusal,
  MAX_BODY_BYTES,
  ownerOfPassword,
  passwordForm,
  refuseForm,
  refuseOthers,
} from './steps.ts'
import { UserRecords } from './user-records.ts'

/** Options of {@link passwordChange}. */
export interface PasswordChangeOptions {
  /** Announces changes of password and of factors. Default: that of another account feature, if there is one. */
  readonly mail?: SendMail | undefined
  /** Default `/account/password`. */
  readonly url?: string | undefined
  /** Where a login with an expired password is led. Default `/login/password`. */
  readonly expiredUrl?: string | undefined
  /** Answers in place of a generated page. Returning nothing keeps that page. */
  readonly render?: AccountRender | undefined
}

/**
 * Lets users change their password, and leads those whose password has expired to do so.
 *
 * `/.well-known/change-password` leads password managers to its page.
 */
export function passwordChange(options: PasswordChangeOptions = {}): Feature {
  const checks = { mail: aFunction, url: aPath, expiredUrl: aPath, render: aFunction }
  shape<PasswordChangeOptions>(checks)(options, 'passwordChange')
  const { url = '/account/password', expiredUrl = '/login/password', mail, render } = options
  const wellKnown: Route = {
    method: 'GET',
    path: '/.well-known/change-password',
    access: permitAll,
    handle: (exchange) => exchange.redirect(url),
  }

  async function change(exchange: Exchange, records: UserRecords): Promise<Answer> {
    const stopped = (await refuseOthers(exchange)) ?? (await askIfStale(exchange, url, true))
    if (stopped) return stopped
    const user = exchange.authentication as UserAuthentication
    const before = await records.of(user)
    if (!before?.record.password)
      return problem(exchange, 403, 'no-password', 'This account has no password that can be changed here')
    const owner = await ownerOfPassword(exchange, before)
    const form = passwordForm(exchange, 'change-password', url, owner)
    if (exchange.request.method !== 'POST') return show(exchange, render, form)

    const fields = await exchange.readFields(MAX_BODY_BYTES)
    const password = fields.get('password') ?? ''
    // The new login takes over this session's factors, which must not outlast a revocation.
    await confirmSession(exchange, user)
    const checked = await withPassword(exchange, user, fields.get('current'))
    // The check may have re-hashed the password, which changes the record.
    const account = checked?.name === user.name && (await records.of(checked))
    const wrong = {
      status: 400,
      code: 'bad-credentials',
      message: translator(exchange)('The current password is wrong'),
    }
    if (!account) return refuseForm(exchange, render, form, wrong)
    const hash = await hashOrRefusal(exchange, records, password, owner, account.record)
    if (typeof hash !== 'string') return refuseForm(exchange, render, form, hash)
    if (!(await records.setPassword(account, hash))) return refuseForm(exchange, render, form, wrong)
    await afterNewPassword(exchange, account)

    await logInAgain(exchange, user, password)
    return expectsPage(exchange.request)
      ? show(exchange, render, { step: 'password-changed', url: '/' })
      : new Response(null, { status: 204 })
  }

  return {
    name: 'password-change',
    brings: [passwordPolicy()],
    setup(chain) {
      chain.requireSession()
      const records = new UserRecords(chain, 'password-change', ['updatePassword'])
      const expired = new ExpiredPasswords(chain, records, expiredUrl, render)
      return {
        ...expired.hooks,
        routes: [
          {
            method: ['GET', 'POST'],
            path: url,
            access: fullyAuthenticated,
            handle: (exchange) => change(exchange, records),
          },
          expired.route,
        ],
        filters: [
          routeFilter({ name: 'change-password-url', before: 'switch-user', routes: [wellKnown], optional: true }),
        ],
        provides: mail ? new Mailer(chain, 'password-change', mail).provides : {},
      }
    },
  }
}
