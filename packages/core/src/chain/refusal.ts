import { clientKind, wantsJson } from '../request/client-kind.ts'
import type { RequestHeaders } from '../request/incoming.ts'
import { escapeHtml, page } from './page.ts'

const TITLES: Record<number, string> = {
  400: 'Bad request',
  401: 'Login required',
  403: 'Access denied',
  413: 'Request too large',
  414: 'Address too long',
  429: 'Too many attempts',
  500: 'Something went wrong',
  503: 'Service unavailable',
}

/** A refusal in the form that the client reads best: a page, JSON, or a line of text. */
export function refusal(headers: RequestHeaders, status: number, message: string, home: string): Response {
  const title = TITLES[status] ?? 'Request refused'
  if (wantsJson(headers)) return Response.json({ error: title, message }, { status })
  if (clientKind(headers) === 'navigation' && headers.get('accept')?.includes('text/html')) {
    return page(
      title,
      `<p>${escapeHtml(message)}.</p>\n<p><a href="${escapeHtml(home)}">Go to the home page</a></p>`,
      status,
    )
  }
  return new Response(`${message}\n`, { status, headers: { 'content-type': 'text/plain; charset=utf-8' } })
}
