import type { Exchange } from '../../chain/exchange.ts'
import { escapeHtml, page, postForm } from '../../chain/page.ts'
import type { FormLoginSettings } from './options.ts'

export async function loginPage(exchange: Exchange, settings: FormLoginSettings): Promise<Response> {
  const { query } = exchange.request
  const failureParameters = [...new URL(settings.failureUrl, 'http://localhost').searchParams.keys()]
  const failed = failureParameters.length > 0 && failureParameters.every((name) => query.has(name))

  let notice = ''
  if (failed) notice = '<p role="alert" id="notice">The user name or password is wrong.</p>\n'
  else if (query.has('logout')) notice = '<p role="status" id="notice">You have been logged out.</p>\n'

  const fields = `<label for="username">User name</label>
<input id="username" name="${escapeHtml(settings.usernameParameter)}" type="text" autocomplete="username" autocapitalize="none" spellcheck="false" required autofocus${notice && ' aria-describedby="notice"'}>
<label for="password">Password</label>
<input id="password" name="${escapeHtml(settings.passwordParameter)}" type="password" autocomplete="current-password" required>
<button>Log in</button>`
  return page('Log in', notice + (await postForm(exchange, settings.processingUrl, fields)))
}
