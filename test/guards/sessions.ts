import { behaviour, core, guard, hosts, inCore, inTest } from './guard.ts'

export const SESSIONS = [
  guard("The chain's changes are stored before it answers", hosts('every write to the store'), [
    core('chain/run'),
    'exchange.session?.save()',
    'void exchange.session?.save()',
  ]),
  guard("A handler's changes are stored before it goes on", hosts('every write to the store'), [
    core('chain/session-data'),
    'await exchange.act(() => session.save())',
    'void exchange.act(() => session.save())',
  ]),
  guard(
    'A request that changes nothing writes nothing',
    inCore('features/sessions/stored', 'only when something has changed'),
    [core('session/record'), 'now - seenAt >=', 'now - seenAt + Infinity >='],
  ),

  guard(
    'A slow request does not store a session again after logout',
    inCore('features/sessions/stored', 'does not bring the session back'),
    [
      core('session/stored/keeper'),
      'table.entryFor(change(current), now) : undefined',
      'table.entryFor(change(current), now) : table.entryFor(change(record), now)',
    ],
  ),
  guard(
    "A slow request's cookie does not undo a logout",
    inCore('session/cookie-session', 'does not bring the session back'),
    [core('session/cookie-session'), '!this.#hasEnded(exchange, record)', 'true'],
  ),

  guard('Logout frees the slot', inTest('logins', 'logout frees the slot'), [
    core('session/stored/keeper'),
    'if (holder) await',
    'if (false) await',
  ]),
  guard("Logout clears a stored session's cookie", inTest('logins', 'and clears the cookie'), [
    core('session/stored/keeper'),
    'if (!remainder) this.clearCookie()',
    '',
  ]),
  guard('Logout clears a cookie session', inCore('session/cookie-session', 'the cookie is '), [
    core('session/cookie-session'),
    'this.cookie.clear(this.exchange)',
    '',
  ]),
  guard('Logout is not taken for expiry', inTest('logins', 'outlives its logout'), [
    core('session/stored/keeper'),
    'table.store.delete(table.keyOf(id))',
    "table.end(id, 'displaced')",
  ]),
  guard('A second login in one browser keeps its slot', inTest('logins', 'takes no second slot'), [
    core('session/stored/seats'),
    'listing.id === previous',
    'false',
  ]),
  guard(
    'Simultaneous logins stay within the limit',
    inCore('features/sessions/stored', 'simultaneous logins on two instances'),
    [
      core('store/store'),
      'store.compareAndSet(key, current, next.value, next.ttlMs)',
      'store.set(key, next.value, next.ttlMs), true',
    ],
  ),
  guard('A login past the limit ends another session', behaviour('simultaneous logins against a limit'), [
    core('session/stored/user-sessions'),
    'max - 1',
    'Infinity',
  ]),

  guard(
    'A remember-me token that was just replaced is no theft',
    behaviour('parallel requests with a remember-me cookie'),
    [core('features/remember-me/persistent'), 'found.usedAt < graceMs', 'found.usedAt < 0'],
  ),
  guard(
    'The grace for a remember-me token ends',
    inCore('features/remember-me/remember-me', 'after the grace period is theft'),
    [core('features/remember-me/persistent'), 'found.usedAt < graceMs', 'found.usedAt < Infinity'],
  ),
  guard(
    'Only one of several parallel requests rotates a remember-me token',
    inCore('features/remember-me/remember-me', 'parallel requests are one browser'),
    [
      core('features/remember-me/persistent'),
      'store.compareAndSet(keyOf(id), text, value, maxAgeMs)',
      'store.set(keyOf(id), value, maxAgeMs), true',
    ],
  ),

  guard(
    'A session too large for a cookie is an error that names the fix',
    inCore('session/cookie-session', 'too large for a cookie'),
    [core('session/cookie-session'), 'size > MAX_COOKIE_BYTES', 'false'],
  ),
  guard("A cookie's size is counted in bytes", inTest('logins', 'counts bytes'), [
    core('session/cookie-session'),
    '.length + sealed.length',
    '.length + (writeRecord(record).length * 4) / 3 + 80',
  ]),
  guard(
    'A stored session takes hundreds of authorities',
    inCore('features/sessions/stored', 'hundreds of authorities'),
    [core('session/stored/table'), 'value: writeRecord(record)', 'value: writeRecord(record).slice(0, 4096)'],
  ),

  guard("A provider's answer logs in once", inCore('features/oidc/oidc', 'one answer logs in once'), [
    core('features/outside/attempts'),
    'if (!this.#store ||',
    'if (true ||',
  ]),
  guard('Of two simultaneous uses of a login attempt, one counts', inTest('logins', 'two simultaneous uses'), [
    core('features/outside/attempts'),
    'await this.#store.compareAndSet(',
    'await ((k, _, v, t) => this.#store.get(k).then((f) => !f && this.#store.set(k, v, t).then(() => true)))(',
  ]),
]
