import {
  adapters,
  behaviour,
  core,
  FETCH_HOSTS,
  guard,
  hosts,
  inAdapters,
  MIDDLEWARE_HOSTS,
  SOCKET_HOSTS,
} from './guard.ts'

export const REQUESTS = [
  guard('A body that no filter needs is not waited for', hosts('whose body no filter needs'), [
    core('features/form-login/index'),
    'if (attemptRequest.matches(',
    "if (exchange.request.method === 'POST' || attemptRequest.matches(",
  ]),
  guard('A fetch body stays readable after a filter', behaviour('a body stays readable', FETCH_HOSTS), [
    core('request/body'),
    'request.clone().body',
    'request.body',
  ]),
  guard(
    'A body stays readable behind middleware for Next.js',
    inAdapters('edge/middleware', 'a body that a filter has read'),
    [adapters('edge/middleware'), 'request.clone()', 'request'],
  ),
  guard('A Node body is put back after a filter', behaviour('a body stays readable', SOCKET_HOSTS), [
    adapters('node/body'),
    'req.unshift(body)',
    'req.resume()',
  ]),
  guard('A body that Express has parsed is taken from it', inAdapters('node/node', 'parser ahead of us'), [
    adapters('node/body'),
    'parsedBody(req.body)',
    '{}',
  ]),
  guard('A body that Hono has read is taken from it', inAdapters('hono/hono', 'is taken from Hono'), [
    adapters('hono/connection'),
    '!req.raw.bodyUsed',
    'true',
  ]),
  guard('A Node body that is gone causes no hang', inAdapters('node/sockets', 'a body that is gone'), [
    adapters('node/body'),
    "throw new Error('The body was consumed and not kept')",
    'return new Promise(() => {})',
  ]),
  guard('A fetch body that is gone gets 400', inAdapters('hono/hono', 'consumed and not kept'), [
    core('request/body'),
    "new BadRequestError('The body could not be read')",
    'new Error()',
  ]),
  guard('A limit counts the bytes that were read', hosts('a limit counts the bytes read'), [
    core('request/body'),
    'body.length > limit',
    'false',
  ]),
  guard('A limit holds for a body that was parsed before us', inAdapters('node/node', 'and still capped'), [
    core('request/body'),
    'value.length, 0) > limit',
    'value.length, 0) > Infinity',
  ]),
  guard('Reading a fetch body stops at the limit', hosts('refused before it ends', FETCH_HOSTS), [
    core('request/body'),
    'size <= limit',
    'true',
  ]),
  guard('Reading a Node body stops at the limit', hosts('refused before it ends', SOCKET_HOSTS), [
    adapters('node/body'),
    'req.complete || size > limit',
    'req.complete',
  ]),

  guard(
    'A refused upload to Node is drained, so that its client gets to read',
    hosts('reads nothing until it has sent', MIDDLEWARE_HOSTS),
    [adapters('node/response'), 'req.resume()', ''],
  ),
  guard('A refused upload to Fastify is drained', hosts('reads nothing until it has sent', ['fastify']), [
    adapters('fastify/index'),
    'request.raw.resume()',
    '',
  ]),
  guard('The refusal of a fetch body does not wait for its other half', hosts('refused before it ends', FETCH_HOSTS), [
    core('request/body'),
    'reader.cancel().catch(',
    'await reader.cancel().catch(',
  ]),
  guard('A client that leaves during its upload is no fault', hosts('a client that leaves'), [
    core('request/body'),
    "new BadRequestError('The body could not be read')",
    'new Error()',
  ]),
  guard(
    'A client that leaves during an answer rejects no promise',
    inAdapters('node/sockets', 'a client that leaves'),
    [adapters('node/response'), '.catch(() => {})', ''],
  ),
  guard(
    'A client that leaves during an upgrade ends no process',
    inAdapters('node/sockets', 'a socket that is reset'),
    [adapters('node/upgrade'), "socket.on('error',", "socket.on('never',"],
  ),
]
