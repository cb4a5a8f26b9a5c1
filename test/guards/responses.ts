import {
  adapters,
  behaviour,
  core,
  FETCH_HOSTS,
  guard,
  hosts,
  inAdapters,
  inCore,
  inTest,
  MIDDLEWARE_HOSTS,
  SOCKET_HOSTS,
} from './guard.ts'

export const RESPONSES = [
  guard("The chain's cookies join the handler's", behaviour('every cookie arrives once'), [
    core('chain/owed-headers'),
    'joins || !sink.has(name)',
    '!sink.has(name)',
  ]),
  guard(
    "The chain's cookies join the handler's in middleware for Next.js",
    inAdapters('edge/middleware', "a handler's cookies"),
    [core('chain/owed-headers'), 'joins || !sink.has(name)', '!sink.has(name)'],
  ),
  guard("The handler's cookies stay on a Node response", behaviour('every cookie arrives once', SOCKET_HOSTS), [
    adapters('node/response'),
    'present === undefined ?',
    'true ?',
  ]),
  guard('Hono does not put old cookies over new ones', behaviour('every cookie arrives once', ['hono']), [
    adapters('hono/index'),
    'c.res = undefined',
    '',
  ]),
  guard("Earlier Hono middleware keeps its cookies on the chain's answer", inAdapters('hono/hono', 'arrives once'), [
    adapters('hono/index'),
    'withEarlierHeaders(c, outcome.response)',
    'outcome.response',
  ]),
  guard('Earlier Express middleware keeps its cookies', inAdapters('node/node', 'cookies of earlier middleware'), [
    adapters('node/response'),
    'present === undefined ?',
    'true ?',
  ]),
  guard('An earlier Fastify hook keeps its cookies', inAdapters('fastify/fastify', 'cookie arrives once'), [
    adapters('node/response'),
    'present === undefined ?',
    'true ?',
  ]),
  guard('A forward in Express does not double earlier cookies', inAdapters('node/node', 'a forward in Express'), [
    adapters('node/index'),
    "res.removeHeader('set-cookie')",
    '',
  ]),

  guard('A response with immutable headers is copied to get ours', behaviour('security headers are on', FETCH_HOSTS), [
    core('chain/outcome'),
    '// Its headers are immutable.',
    'return response',
  ]),
  guard(
    'An immutable response gets our headers in middleware for Next.js',
    inAdapters('edge/middleware', 'immutable headers'),
    [core('chain/outcome'), '// Its headers are immutable.', 'return response'],
  ),
  guard(
    'No cookie is written into a Response that may be returned again',
    behaviour('a Response returned twice', FETCH_HOSTS),
    [core('chain/outcome'), '!owed.isPersonal', 'true'],
  ),
  guard("Middleware hands over no other user's headers", inAdapters('edge/hand-over', 'returned again'), [
    adapters('edge/middleware'),
    'new Response(answer.body, answer)',
    'answer',
  ]),
  guard('No cookie is pushed onto an array that Node responses share', inAdapters('node/node', 'a shared array'), [
    adapters('node/response'),
    '[present, value].flat().map(String)',
    'Object.assign(present, { [present.length]: value })',
  ]),

  guard("Node's upgrade event meets the rules", behaviour('a WebSocket is authorised', ['edge', ...SOCKET_HOSTS]), [
    adapters('node/upgrade'),
    'if (outcome.response)',
    'if (false)',
  ]),
  guard('A WebSocket in Hono meets the rules', behaviour('a WebSocket is authorised', ['hono']), [
    adapters('hono/index'),
    'if (outcome.response ||',
    "if ((outcome.response && !request.headers.get('upgrade')) ||",
  ]),
  guard('Another site opens no WebSocket', behaviour('a WebSocket is authorised'), [
    core('features/csrf'),
    '!/websocket/i.test(',
    '!!Array.of(',
  ]),
  guard('A 101 from a fetch handler is not touched', inTest('logins', 'a 101 passes'), [
    core('chain/outcome'),
    'response.status === 101',
    'false',
  ]),
  guard('A 101 from a Node handler is not touched', inAdapters('node/sockets', 'a 101'), [
    adapters('node/response'),
    'res.statusCode !== 101',
    'true',
  ]),

  guard("Hono's streams are not buffered", hosts('the first chunk of a stream', ['hono']), [
    adapters('hono/index'),
    'outcome.finish(c.res)',
    'outcome.finish(new Response(await c.res.arrayBuffer()))',
  ]),
  guard("A fetch handler's streams are not buffered", hosts('the first chunk of a stream', ['edge']), [
    core('chain/respond'),
    'response && outcome.finish(response)',
    'outcome.finish(new Response(await response.arrayBuffer()))',
  ]),
  guard("Node's streams are not buffered", hosts('the first chunk of a stream', SOCKET_HOSTS), [
    adapters('node/response'),
    'onHeaders(res,',
    'res.cork(); onHeaders(res,',
  ]),
  guard('A stream knows its user at every chunk', inTest('method', 'for a stream that is read outside'), [
    core('method/streams'),
    'runner.run(() => reader.read())',
    'reader.read().catch(() => ({ done: true }))',
  ]),
  guard('The events of a Node request know its user', inTest('method', 'on a connection that users share'), [
    adapters('node/guarded'),
    'ambient.run(() => emit(...args))',
    '{ try { return emit(...args) } catch { emitter.destroy() } }',
  ]),

  guard('Pages, redirects, refusals and faults have the security headers', behaviour('security headers are on'), [
    core('chain/owed-headers'),
    'of this.#defaults)',
    'of [])',
  ]),
  guard('Streams have the security headers', behaviour('a stream is not buffered'), [
    core('chain/owed-headers'),
    'of this.#defaults)',
    'of [])',
  ]),
  guard('An answer from an early filter has the security headers', hosts('an answer from before the slot'), [
    core('chain/run'),
    '!this.#headersRan',
    'false',
  ]),
  guard("Hono's error page has the security headers", hosts('own error page', ['hono']), [
    adapters('hono/index'),
    'else if (c.finalized)',
    'else if (c.finalized && !c.error)',
  ]),
  guard('Hono adds the security headers to a refusal', behaviour('security headers are on', ['hono']), [
    adapters('hono/index'),
    'outcome.finish(response)',
    'response',
  ]),
  guard('A fetch handler adds the security headers to a refusal', behaviour('security headers are on', ['edge']), [
    core('chain/respond'),
    'outcome.finish(outcome.response)',
    'outcome.response',
  ]),
  guard(
    'Middleware for Next.js adds the security headers',
    inAdapters('edge/middleware', 'with the security headers'),
    [core('chain/respond'), 'response && outcome.finish(response)', 'response'],
  ),
  guard("Node's error pages have the security headers", hosts('own error page', MIDDLEWARE_HOSTS), [
    adapters('node/index'),
    'writeHeadersLast(res, outcome)',
    '',
  ]),
  guard("Fastify's error page has the security headers", hosts('own error page', ['fastify']), [
    adapters('fastify/index'),
    'writeHeadersLast(reply.raw, outcome)',
    '',
  ]),
  guard("The application's value for a header wins", behaviour('own headers win'), [
    core('chain/owed-headers'),
    'if (!sink.has(name) &&',
    'if (',
  ]),

  guard('An error of the application is no refusal', behaviour('its other errors stay its own'), [
    core('chain/run'),
    'recover(error: unknown): Awaitable<Outcome> | undefined {',
    'recover(error: unknown) { error = new AccessDeniedError();',
  ]),
  guard(
    'An error of the application is thrown from middleware for Next.js',
    inAdapters('edge/middleware', 'its other errors'),
    [core('chain/respond'), 'if (!recovered) throw error', 'if (!recovered) return new Response()'],
  ),
  guard('An access error in Hono is a refusal', behaviour('its other errors stay its own', ['hono']), [
    adapters('hono/index'),
    'c.error && outcome.recover(c.error)',
    'undefined',
  ]),
  guard('An access error in a fetch handler is a refusal', behaviour('its other errors stay its own', ['edge']), [
    core('chain/respond'),
    'outcome.recover(error)',
    'undefined',
  ]),
  guard(
    'An access error in a Node handler is a refusal',
    behaviour('its other errors stay its own', MIDDLEWARE_HOSTS),
    [adapters('node/index'), 'if (!recovered) return false', 'return false'],
  ),
  guard('An access error in Fastify is a refusal', behaviour('its other errors stay its own', ['fastify']), [
    adapters('fastify/index'),
    'errors.set(request, error)',
    '',
  ]),

  guard('A preflight is answered before anyone must log in', behaviour('CORS answers a preflight'), [
    core('features/cors'),
    'wanted === null',
    'true',
  ]),
  guard('A 401 has the CORS headers', behaviour('CORS answers a preflight'), [
    core('chain/running-exchange'),
    'if (entryPoints.length === 0)',
    'this.owed = new OwedHeaders(); if (entryPoints.length === 0)',
  ]),
  guard('A 403 has the CORS headers', behaviour('CORS answers a preflight'), [
    core('chain/running-exchange'),
    "'Access is denied'): Awaitable<Answer> {",
    "'Access is denied') { this.owed = new OwedHeaders();",
  ]),
  guard(
    'A refusal from an early filter has the CORS headers',
    inCore('features/cors', 'an answer from an earlier slot'),
    [core('chain/run'), '!this.#corsRan', 'false'],
  ),

  guard('A navigation is sent to the login page', behaviour('a visitor logs in'), [
    core('features/entry-points'),
    "kind === 'navigation'",
    'false',
  ]),
  guard('A script gets 401 in place of the login page', behaviour('only a navigation is sent'), [
    core('features/entry-points'),
    "kind === 'navigation'",
    'true',
  ]),
  guard("A script's 401 opens no password dialog", behaviour('only a navigation is sent'), [
    core('features/entry-points'),
    "!== 'script'",
    "!== 'never'",
  ]),
]
