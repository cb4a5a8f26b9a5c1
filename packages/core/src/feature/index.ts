export { type AccountReference, accountOf, isSamePerson } from '../authentication/accounts.ts'
export { freezeAuthentication, ownerOf } from '../authentication/authentication.ts'
export { SessionLimitError } from '../authentication/failure.ts'
export { afterRehash } from '../authentication/passwords/rehash-listeners.ts'
export { isConfined } from '../authentication/provenance.ts'
export { decodeAuthentication, encodeAuthentication } from '../authentication/stored-user.ts'
export { accountProblem, aUserService, emailOf, normalizeEmail, withoutRehash } from '../authentication/users.ts'
export type { LoginPagePart, PageLayout, Route } from '../chain/exchange.ts'
export type { Limiter, LoginAttempt, OneTimeValues } from '../chain/feature.ts'
export { type PageOptions, page, postForm } from '../chain/page.ts'
export { type RouteFilterOptions, routeFilter } from '../chain/routes.ts'
export { SESSION_KEYS } from '../chain/session.ts'
export { factorRequired } from '../chain/step-up.ts'
export { type Translate, translator } from '../chain/texts.ts'
export { aPath, aUrl, isLocalUrl, pathOf, withQuery } from '../chain/urls.ts'
export { aMethod } from '../matching/compile.ts'
export { readJson } from '../request/body.ts'
export { expectsPage, isSafeMethod, mediaType, redirectedKind, wantsJson } from '../request/client-kind.ts'
export { networkOf } from '../request/ip.ts'
export { anOrigin } from '../request/site.ts'
export { updateEntry } from '../store/store.ts'
export { ageTracker } from '../support/ages.ts'
export { andThen, firstResult, tryCatch, withoutWaiting, withTimeout } from '../support/awaitable.ts'
export { BoundedMap } from '../support/bounded-map.ts'
export { fromBase64, fromUtf8, randomId, secretsEqual, toBase64Url, utf8 } from '../support/bytes.ts'
export { digest } from '../support/digest.ts'
export { BadRequestError, invalidResult } from '../support/errors.ts'
export { readVersioned, requireVersioned, UNKNOWN_FORMAT } from '../support/formats.ts'
export { type Html, type HtmlContent, html } from '../support/html.ts'
export {
  aBoolean,
  aCount,
  aFunction,
  aHeaderValue,
  aString,
  aText,
  aToken,
  type Check,
  checkedLater,
  isPlainObject,
  isRecord,
  listOf,
  matching,
  must,
  oneOf,
  orFalse,
  shape,
  toList,
  withMethods,
} from '../support/options.ts'
export { TokenCache } from '../support/token-cache.ts'
export { randomDelay } from '../support/turns.ts'
export { accessTest, reachableAuthorities } from './access.ts'
export { afterAnswer } from './after-answer.ts'
export { hashWhole } from './hash-whole.ts'
export { confirmIfUnfinished, exchangeOf, revokeLogins, sessionsOf } from './logins.ts'
export { LogoutCookie } from './logout-cookie.ts'
export { missingAuthorities } from './missing-authorities.ts'
export { aNamedCookie, NamedCookie } from './named-cookie.ts'
export { type CompiledMatch, peerMatcher, requestMatcher } from './requests.ts'
export { peekSavedRequest, restoreSavedRequest } from './saved-request.ts'
export { unavailableRefusal } from './unavailable-refusal.ts'
export { type Bucket, type WindowCounter, windowCounter } from './window-counter.ts'
