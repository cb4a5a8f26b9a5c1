// 6 to 8. The second factor is owed, codes work once, and a factor is held only as it was passed.
import { MAX_AGE_MS, spreadOf, USERS, WINDOW_MS } from '../config.ts'
import {
  type Call,
  during,
  type Factors,
  type History,
  isFirstFactor,
  isLogin,
  type Kind,
  overlap,
} from '../history.ts'
import { clocksSuitCodes, codeAt, STEP_MS } from '../phones.ts'
import { EPOCH, MINUTE, NEVER } from '../time.ts'
import { authenticatedCalls, revocationsOf } from './ended.ts'
import { windowsOf } from './limits.ts'
import { rivalsAtLimit } from './slots.ts'
import { type Invariant, seconds } from './violation.ts'

const UNFINISHED_MS = 10 * MINUTE
const SECOND_FACTORS = ['totp', 'recovery-code']
const hasSecond = (factors: Factors = {}) => SECOND_FACTORS.some((name) => name in factors)
const firstFactorOf = (factors: Factors = {}) => factors.password ?? factors.link
const hasCookie = ({ cookies }: Call, name: string) => cookies.some((cookie) => cookie.startsWith(`fetchward-${name}=`))
const FACTORS: Partial<Record<Kind, string>> = {
  login: 'password',
  change: 'password',
  link: 'link',
  recovery: 'recovery-code',
}
const factorOf = ({ kind }: Call) => FACTORS[kind] ?? 'totp'

/** The requests of a browser, and of the one whose cookies it has copied. */
const lineOf = (history: History, { client }: Call) => [...history.callsOf(client), ...history.callsOf(client.victim)]

/** The requests in which that user passed a factor at this browser, before `call` ended. */
function passesOf(history: History, call: Call, username: string | undefined, factor: string): Call[] {
  const hasPassed = (pass: Call) =>
    isFirstFactor(pass)
      ? pass.username === username &&
        (pass.kind === 'link' ? pass.accepted : pass.checkedAt !== NEVER) &&
        pass.password?.startsWith(`${username}-`)
      : pass.passed === username
  return lineOf(history, call).filter(
    (pass) => factorOf(pass) === factor && pass.arrivedAt <= call.endedAt && hasPassed(pass),
  )
}

/** Whether a request was under way at that time of its instance's clock. */
const spans = ({ arrivedAt, endedAt, skew }: Call, time = NEVER) =>
  arrivedAt <= time - EPOCH - skew && time - EPOCH - skew <= endedAt

/** A login that can only have added to the session: a code with no password before it, or a password that owed none. */
export function isStepUp(call: Call): boolean {
  const { before, granted } = call
  if (!granted || before?.name !== granted.name) return false
  if (call.passed) return !hasCookie(call, 'unfinished')
  return (call.kind === 'login' || call.kind === 'link') && hasSecond(granted.factors) && !hasCookie(call, 'trusted')
}

/** A login whose second factor was neither passed in it, nor held by its session. */
export function isByTrust(call: Call): boolean {
  const time = call.granted?.factors.totp
  const isEntry = isFirstFactor(call) || (!!call.remembered && call.vouchedAt === NEVER)
  return isEntry && !call.passed && time !== undefined && time !== call.before?.factors.totp
}

export const codeIsOwed: Invariant = function* (history) {
  if (!history.config.factors) return
  for (const call of history.calls) {
    const { kind, granted, before, served, username } = call
    const isEntry = isFirstFactor(call) || (call.remembered && call.vouchedAt === NEVER)
    if (isEntry && granted && !hasSecond(granted.factors) && history.isEnrolledThroughout(granted.name, call)) {
      yield { at: call, message: `${granted.name} is enrolled, and got in with no second factor` }
    }
    const hasSwitched = kind === 'switch' && call.verdict === 'ok'
    if (hasSwitched && !hasSecond(before?.factors) && history.isEnrolledThroughout(username, call)) {
      yield { at: call, message: `a user with no second factor became ${username}, who is enrolled` }
    }
    const waitedMs =
      call.passed && !before ? EPOCH + call.arrivedAt + call.skew - (firstFactorOf(granted?.factors) ?? NEVER) : 0
    // The ten minutes start before the password's request has ended, which takes less than one.
    if (waitedMs > UNFINISHED_MS + MINUTE)
      yield { at: call, message: `a login was finished after ${seconds(waitedMs)} s` }
    if (!served?.owner) continue
    const line = lineOf(history, call)
    const passwords = line.filter((login) => isFirstFactor(login) && spans(login, firstFactorOf(served.factors)))
    const isUnfinished = passwords.length > 0 && passwords.every(({ verdict }) => verdict === 'asked')
    const hasEntered = line.some((login) => login.granted?.name === served.owner && login.arrivedAt <= served.at)
    if (!hasEntered || (isUnfinished && !hasSecond(served.factors))) {
      yield { at: call, message: `served as ${served.owner} by a login that was not finished` }
    }
  }
}

export const trustEnds: Invariant = function* (history) {
  for (const call of history.calls.filter(isByTrust)) {
    const { name, factors } = call.granted ?? {}
    const stands = (pass: Call) => history.enrolmentsDuring(name, pass).some(({ until }) => until >= call.sentAt)
    const passes = passesOf(history, call, name, 'totp').filter((pass) => pass.trust && spans(pass, factors?.totp))
    if (!passes.some(stands)) yield { at: call, message: 'trusted, though not by the app that the user has now' }
  }
  for (const { username, sentAt, endedAt } of revocationsOf(history)) {
    // A change of password ends all sessions itself, so it cannot see a revocation that comes after its last check.
    const isChanging = ({ by, ...change }: History['changes'][number]) =>
      change.username === username && by?.kind === 'change' && during(by, sentAt, endedAt)
    if (history.changes.some(isChanging)) continue
    for (const call of authenticatedCalls(history)) {
      const time = call.served?.factors.totp
      if (call.served?.owner !== username || call.sentAt <= endedAt || time === undefined) continue
      if (passesOf(history, call, username, 'totp').some((pass) => spans(pass, time) && pass.endedAt >= sentAt))
        continue
      yield { at: call, message: `served with a code from before the revocation at ${seconds(sentAt)}` }
    }
  }
}

export const codesWorkOnce: Invariant = function* (history) {
  const accepted = history.calls.filter(({ passed }) => passed)
  for (const call of accepted) {
    const first = accepted.find(({ passed, code }) => passed === call.passed && code === call.code) as Call
    if (first !== call) yield { at: call, message: `the code was accepted at ${seconds(first.sentAt)} too` }
    if (!isRightCode(history, call)) yield { at: call, message: `a code was accepted that is not ${call.passed}'s` }
  }
}

function isRightCode(history: History, call: Call): boolean {
  const { kind, code = '', passed, arrivedAt, endedAt, skew } = call
  if (kind === 'recovery') {
    const sheets = history.calls.filter(({ body }) => body?.recoveryCodes)
    const sheet = sheets.find(({ body }) => body?.recoveryCodes?.includes(code))
    const isNewer = (other: Call) => other.passed === passed && other.sentAt > (sheet?.endedAt ?? 0)
    return !!sheet && (sheet.passed ?? passed) === passed && !sheets.some((s) => isNewer(s) && s.endedAt < call.sentAt)
  }
  for (let at = arrivedAt - STEP_MS; at < endedAt + 2 * STEP_MS; at += STEP_MS) {
    if (history.enrolmentsDuring(passed, call).some(({ secret }) => codeAt(secret, at + skew) === code)) return true
  }
  return false
}

export const wrongCodesAreLimited: Invariant = function* (history) {
  const max = history.config.factors?.maxAttempts
  if (!max) return
  for (const kind of ['code', 'recovery']) {
    const attempts = history.calls.filter((call) => call.kind === kind)
    // A request for tokens brings its code with the password.
    const withCode = history.calls.filter((call) => call.kind === kind || (kind === 'code' && call.kind === 'token'))
    for (const window of windowsOf(history, attempts)) {
      for (const username of USERS) {
        const wrong = window.filter((call) => call.missed === username && hasCodes(history, call, username))
        // A right code starts the count afresh, also if its request then fails.
        const mayReset = (call: Call) => call.passed === username || (call.faulted && call.username === username)
        for (const [index, first] of wrong.entries()) {
          const run = wrong.slice(index, index + max + 1)
          const until = Math.max(...run.map(({ endedAt }) => endedAt))
          if (run.length <= max || withCode.some((call) => mayReset(call) && during(call, first.sentAt, until)))
            continue
          yield {
            at: run.at(-1) ?? first,
            message: `${run.length} wrong codes of ${username} were checked; the limit is ${max}`,
          }
        }
      }
    }
  }
}

/** Where a user has nothing to check a code against, it is refused and not counted. */
function hasCodes(history: History, call: Call, username: string): boolean {
  if (!history.isEnrolledThroughout(username, call)) return false
  if (call.kind === 'code') return true
  const given = history.calls.findLast(
    (other) => other.passed === username && other.body?.recoveryCodes && other.endedAt < call.sentAt,
  )
  const mayRemove = (other: Call) => other.kind === 'remove' && other.sentAt <= call.endedAt
  return (
    !!given &&
    history.isEnrolledThroughout(username, { ...call, sentAt: given.endedAt }) &&
    !history.calls.some(mayRemove)
  )
}

export const rightCodeGetsIn: Invariant = function* (history) {
  const { config, calls, quietAt } = history
  if (!config.factors || !clocksSuitCodes(config)) return
  for (const call of calls) {
    if (call.kind !== 'code' || call.sentAt < quietAt || call.verdict === 'ok') continue
    const from = call.sentAt - WINDOW_MS - spreadOf(config)
    const counted = calls.filter(
      (other) =>
        other.kind === 'code' && (other.missed === call.username || other.faulted) && during(other, from, call.sentAt),
    )
    if (call.verdict === 'throttled' && counted.length >= config.factors.maxAttempts) continue
    const isFull = () => rivalsAtLimit(history, call, call.username as string, call.sentAt, call.life).length > 0
    if (call.passed && config.limit?.whenReached === 'refuse' && isFull()) continue
    yield { at: call, message: `the right code was ${call.verdict}` }
  }
}

export const factorsAreEarned: Invariant = function* (history) {
  if (!history.config.factors) return
  for (const call of authenticatedCalls(history)) {
    const { owner, name, factors = {}, switchedFactors = {} } = call.served ?? {}
    if (Object.keys(switchedFactors).length > 0) yield { at: call, message: `a switch gave factors to ${name}` }
    for (const [factor, time] of Object.entries(factors)) {
      if (passesOf(history, call, owner, factor).some((pass) => spans(pass, time))) continue
      yield { at: call, message: `${owner} did not pass ${factor} at ${seconds(time - EPOCH)} in this browser` }
    }
  }
}

export const factorsAreRecent: Invariant = function* (history) {
  for (const call of history.calls) {
    if (!call.served || (call.kind !== 'billing' && call.kind !== 'sudo')) continue
    const wanted = call.kind === 'sudo' ? ['password'] : SECOND_FACTORS
    const since = call.arrivedAt - MAX_AGE_MS - spreadOf(history.config)
    const passes = wanted.flatMap((factor) => passesOf(history, call, call.served?.name, factor))
    if (!passes.some(({ endedAt }) => endedAt >= since))
      yield { at: call, message: `served with no recent ${wanted[0]}` }
  }
}

/** That it revives no ended session is part of the first invariant. */
export const stepUpOnlyAdds: Invariant = function* (history) {
  for (const call of history.calls) {
    const { before, granted } = call
    // The page that asked makes this password a step-up, also in a trusted browser.
    if (!isStepUp(call) && !(before && granted?.name === before.name && followsQuestion(history, call))) continue
    for (const [factor, time] of Object.entries(before?.factors ?? {})) {
      if (factor === factorOf(call) || (granted?.factors[factor] ?? -NEVER) >= time) continue
      yield { at: call, message: `the step-up lost ${factor}, or made it older` }
    }
  }
  const absoluteMs = history.config.factors?.absoluteMs
  if (!absoluteMs) return
  for (const call of authenticatedCalls(history)) {
    const since = call.arrivedAt - absoluteMs - spreadOf(history.config)
    const starts = (login: Call) => login.granted?.name === call.served?.owner && !isStepUp(login)
    if (lineOf(history, call).some((login) => starts(login) && login.endedAt >= since && login.sentAt <= call.endedAt))
      continue
    yield { at: call, message: 'served by a session that is past its absolute time-out' }
  }
}

function followsQuestion(history: History, call: Call): boolean {
  const own = history.callsOf(call.client)
  const question = own[own.indexOf(call) - 1]
  if (call.kind !== 'login' || question?.kind !== 'sudo' || question.verdict !== 'asked') return false
  const isDisturbed = own.some((other) => overlap(other, question) || (isLogin(other) && overlap(other, call)))
  return question.answeredAt < call.sentAt && !isDisturbed
}
