import { expectsPage, html, page, translator } from '../../feature/index.ts'
import { type Exchange, type OutsideLogin, SecurityError } from '../../model.ts'
import { withReturnUrl } from '../return-url.ts'

export function isOutage(error: unknown): error is SecurityError {
  return error instanceof SecurityError && error.code === 'provider-unavailable'
}

/** Reports a provider's outage and answers 503. A browser's page names the provider, and offers another try. */
export function answerOutage(
  exchange: Exchange,
  fault: { readonly source: string; readonly error: SecurityError },
  { label, url }: OutsideLogin,
  returnTo: string | undefined,
): Response {
  exchange.emit('error', fault)
  const refusal = exchange.refuse(503, 'The identity provider is unavailable')
  if (!expectsPage(exchange.request)) return refusal
  const t = translator(exchange)
  const { loginPage } = exchange.provided
  const again = exchange.publicUrl(withReturnUrl(url, returnTo, 'returnTo'))
  const back = loginPage && loginPage !== url && exchange.publicUrl(withReturnUrl(loginPage, returnTo))
  const content = html`<p role="alert">${t('Logging in with {label} is not possible at the moment.', { label })}</p>
<nav><a href="${again}">${t('Try again')}</a></nav>
${!!back && html`<p><a href="${back}">${t('Back to the login page')}</a></p>`}`
  return page(t('Service unavailable'), content, 503)
}
