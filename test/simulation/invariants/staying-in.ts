// 4. A right password gets in and stays in.
import { IDLE_MS, spreadOf, WINDOW_MS } from '../config.ts'
import {
  acknowledged,
  type Call,
  during,
  type History,
  isFirstFactor,
  isLogin,
  type Kind,
  overAt,
  overlap,
  setsPassword,
  userOf,
} from '../history.ts'
import { MINUTE, NEVER } from '../time.ts'
import { areRepeats } from './ended.ts'
import { rivalsAtLimit, takesSlot } from './slots.ts'
import { type Invariant, seconds } from './violation.ts'

const LOGIN_COOKIE = /^(?:sid|fetchward|fetchward\.remember)=/

/** The requests that may be answered by asking for a further factor. */
const ASKING: readonly Kind[] = ['billing', 'sudo', 'switch', 'enrol', 'confirm', 'renewCodes', 'remove', 'change']

export const rightPasswordGetsIn: Invariant = function* (history) {
  for (const call of history.calls) {
    if (call.kind !== 'login' || call.client.role !== 'user' || call.verdict === 'ok' || !history.isRight(call))
      continue
    const nearOutage = history.outages.some(({ from, until }) => from <= call.endedAt && call.sentAt <= until + MINUTE)
    const excused = {
      asked: () => history.enrolmentsDuring(call.username, call).length > 0,
      failed: () => nearOutage,
      throttled: () => nearOutage || throttleIsFull(history, call),
      refused: () => mayBeRefused(history, call),
    }
    if (!excused[call.verdict]()) yield { at: call, message: `the right password was ${call.verdict}` }
  }
}

function throttleIsFull(history: History, { username, client, sentAt, endedAt }: Call): boolean {
  const { config } = history
  const wrong = history.calls
    .filter(
      (call) =>
        call.verdict !== 'throttled' &&
        (call.kind === 'login' || call.kind === 'token'
          ? !history.isRight(call)
          : call.kind === 'change' && call.verdict !== 'ok'),
    )
    .filter((call) => during(call, sentAt - WINDOW_MS - spreadOf(config), endedAt))
  return (
    wrong.filter((call) => call.username === username).length >= config.perAccount ||
    wrong.filter((call) => call.client.address === client.address).length >= config.perAddress
  )
}

function mayBeRefused(history: History, call: Call): boolean {
  const username = call.username as string
  const own = history.callsOf(call.client)
  if (wasRevoked(history, call, username, call.sentAt)) return true
  if (own.some((other) => other.kind === 'logout' && overlap(other, call))) return true
  if (isOvertakenStepUp(history, call)) return true
  if (history.config.limit?.whenReached !== 'refuse') return false
  if (isFromClosedBrowser(history, call)) return true
  return rivalsAtLimit(history, call, username, call.sentAt, call.life).length > 0
}

/** A password that a rule has asked for adds to a session, and fails if another login ends that session meanwhile. */
function isOvertakenStepUp(history: History, call: Call): boolean {
  const { overtaken, before, client } = call
  const asks = ({ kind, served, sentAt }: Call) => ASKING.includes(kind) && !served && sentAt <= call.endedAt
  if (!overtaken || before?.name !== overtaken || !history.callsOf(client).some(asks)) return false
  const mayEndIt = (other: Call) => other.client === client || (!!history.config.limit && userOf(other) === overtaken)
  return history.calls.some((other) => (isLogin(other) || other.remembered) && overlap(other, call) && mayEndIt(other))
}

/** The browser has been closed since it sent this request, and its next session may have taken the slot. */
function isFromClosedBrowser(history: History, call: Call): boolean {
  return history.callsOf(call.client).some(({ life, sentAt }) => life > call.life && sentAt <= call.endedAt)
}

export const staysIn: Invariant = function* (history) {
  for (const call of history.calls) {
    if (call.kind !== 'page' || call.client.role !== 'user' || call.verdict === 'failed') continue
    const login = lastLogin(history, call)
    if (!login || call.served?.owner === userOf(login) || mayBeOut(history, login, call)) continue
    yield { at: call, message: `the login of ${userOf(login)} at ${seconds(login.sentAt)} is gone for no reason` }
  }
}

/** The login, by a first factor or by code, whose success the browser had last been told of. */
export function lastLogin(history: History, { client, sentAt }: Call): Call | undefined {
  return history
    .callsOf(client)
    .filter((call) => (isFirstFactor(call) || call.passed) && acknowledged(call) && call.answeredAt < sentAt)
    .sort((one, other) => one.answeredAt - other.answeredAt)
    .at(-1)
}

function mayBeOut(history: History, login: Call, call: Call): boolean {
  const username = userOf(login) as string
  const since = history.callsOf(call.client).filter((other) => during(other, login.sentAt, call.endedAt))
  if (since.some((other) => other !== login && mayEnd(history, other, login, call, since))) return true
  if (wasRevoked(history, call, username, login.sentAt, login)) return true
  // A step-up does not save a session whose record had changed just before.
  const staleFrom = login.passed && login.before ? login.sentAt - history.config.userRefreshMs : NEVER
  const justBefore = history.changes.filter((c) => c.username === username && c.at >= staleFrom && c.at <= login.sentAt)
  if (justBefore.some(({ kind }) => kind !== 'demote' || isPinned(history, call))) return true

  if (history.config.limit && isFromClosedBrowser(history, call)) return true
  const sessionIsOver = call.life !== login.life || mayHaveIdled(history, login, since) || mayBeTooOld(history, call)
  const owesCode = history.enrolmentsDuring(username, call).length > 0
  if (sessionIsOver && (owesCode || !isRemembered(history, login, call))) return true
  // A session from before the browser's restart keeps its slot until it has idled.
  if (history.config.limit?.whenReached === 'refuse') {
    return sessionIsOver && rivalsAtLimit(history, call, username, login.sentAt, call.life).length > 0
  }
  return rivalsAtLimit(history, { ...call, visit: login.visit }, username, login.sentAt, login.life).some(
    (rival) => rival !== login && takesSlot(rival) && overAt(rival) >= login.sentAt,
  )
}

/** Whether another request of the same browser may have ended a login by the time of `call`. */
function mayEnd(history: History, other: Call, login: Call, call: Call, since: readonly Call[]): boolean {
  if (other.kind === 'logout') return true
  if (isFirstFactor(other)) {
    const isSecondClick = areRepeats(other, login) && other.sentAt <= login.answeredAt
    // A third login's answer between the two clicks gives them different cookies.
    const isBetween = ({ answeredAt }: Call) => answeredAt >= other.sentAt !== answeredAt >= login.sentAt
    const isSplit = history
      .callsOf(call.client)
      .some((third) => isLogin(third) && third.step !== login.step && isBetween(third))
    return other.verdict !== 'ok' || !isSecondClick || isSplit
  }
  // An overlapping login by token may take the browser's slot, or overwrite a login that brought no cookie to tell of it.
  const isUnprepared = !login.cookies.some((cookie) => LOGIN_COOKIE.test(cookie))
  // One that is taken back, since the login has revoked its token, shows only by the renewed cookie.
  const isByToken = other.remembered || (!isLogin(other) && other.setCookies.includes('fetchward.remember'))
  if (isByToken && overlap(other, login) && (history.config.limit || isUnprepared)) return true
  if (!isLogin(other)) return false
  // A browser applies Set-Cookie in the order of arrival, so two different logins that overlap may leave it out.
  const clashes = since.some((third) => isLogin(third) && overlap(third, other) && !areRepeats(third, other))
  return clashes || !acknowledged(other) || other.answeredAt >= call.sentAt
}

/** Whether something outside the browser may have ended the user's login, between `from` and the end of `call`. */
export function wasRevoked(history: History, call: Call, username: string, from: number, login?: Call): boolean {
  const { calls, operations, changes } = history
  const isAnothers = (session: string | undefined) => {
    const holders = calls.filter(({ served }) => served?.session === session).map(({ client }) => client)
    return holders.length > 0 && holders.every((client) => client !== call.client && client.victim !== call.client)
  }
  return (
    operations.some(
      (one) =>
        one.username === username &&
        during(one, from, call.endedAt) &&
        (one.kind === 'revokeAll' || (one.kind === 'revoke' && !isAnothers(one.session))),
    ) ||
    changes.some(
      ({ kind, at, ...change }) =>
        change.username === username &&
        !(login && change.by === login) &&
        at >= from &&
        at <= call.endedAt &&
        (kind !== 'demote' || isPinned(history, call)),
    ) ||
    calls.some((other) => other !== login && setsPassword(other, username, from, call.endedAt)) ||
    calls.some((other) => mayAnswerTheft(history, other, username) && during(other, from, call.endedAt))
  )
}

/** A login with other authorities than the record's may end when those change. */
const isPinned = (history: History, { client }: Call) =>
  history.config.wrapped || history.callsOf(client).some(({ kind }) => kind === 'loginAs')

/** A request that fails half-way through the answer to a theft may not get to report it. */
function mayAnswerTheft({ calls, config }: History, call: Call, username: string): boolean {
  if (call.theft === username) return true
  const isThief = (other: Call) => other.client.role === 'thief' && other.sentAt <= call.endedAt
  return config.remember === 'persistent' && call.verdict === 'failed' && calls.some(isThief)
}

/** A late answer may clear or overwrite the token of a login that it overlaps. */
function isRemembered(history: History, login: Call, call: Call): boolean {
  if (!login.remember || history.config.wrapped) return false
  // A wrong current password is a failed login, which clears the token.
  const isTypo = ({ kind, accepted, checkedAt }: Call) =>
    kind === 'change' && !accepted && checkedAt > login.sentAt && checkedAt <= call.endedAt
  return !history.callsOf(login.client).some((other) => overlap(other, login) || isTypo(other))
}

export const mayBeTooOld = ({ config }: History, { endedAt }: Call) =>
  endedAt > (config.factors?.absoluteMs ?? NEVER) - spreadOf(config)

function mayHaveIdled({ config }: History, login: Call, since: readonly Call[]): boolean {
  // Activity is noted once a minute, and a late answer can bring back a cookie that is two minutes older still.
  const safeMs = IDLE_MS - spreadOf(config) - 4 * MINUTE
  const uses = since.filter((call) => userOf(call) === userOf(login) && acknowledged(call) && !call.faulted)
  return since.some(
    (call) =>
      call.endedAt - login.sentAt > safeMs &&
      !uses.some((use) => use.answeredAt < call.sentAt && call.endedAt - use.sentAt <= safeMs),
  )
}
