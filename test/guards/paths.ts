import {
  adapters,
  behaviour,
  core,
  FETCH_HOSTS,
  guard,
  hosts,
  inAdapters,
  inCore,
  SOCKET_HOSTS,
  type Witness,
} from './guard.ts'

const routers = (...names: string[]): Witness => ['test/routers.test.ts', ', none does', names]

export const PATHS = [
  guard('Another case opens no closed path', routers('Express', 'Fastify, lenient'), [
    core('request/path'),
    'caseSensitive === undefined ? [false, true]',
    'caseSensitive === undefined ? [false]',
  ]),
  guard('A trailing slash opens no closed path', routers('Hono, not strict', 'Express', 'Fastify, lenient'), [
    core('request/path'),
    'trailingSlash === undefined ? [false, true]',
    'trailingSlash === undefined ? [false]',
  ]),
  guard('An escape opens no closed path', routers('Hono', 'Express', 'Fastify'), [
    core('request/firewall'),
    '!WORTH_A_LOOK.test(raw)',
    'true',
  ]),
  guard('An escape opens no path for a router that does not decode it', routers('Express'), [
    core('request/firewall'),
    'decodeKeeping(NEEDLESS_ESCAPE, raw)',
    'decoded',
  ]),
  guard('HEAD meets the rule for GET', routers('Hono', 'Express', 'Fastify'), [
    core('matching/compile'),
    "[...names, 'HEAD']",
    'names',
  ]),
  guard('A whole URL as the target is judged by its path', routers('Hono', 'Express', 'Fastify'), [
    core('request/target'),
    'url.slice(absolute[0].length)',
    'url.slice(7)',
  ]),
  guard('A dot segment is refused', hosts('a dot segment is refused'), [
    core('request/firewall'),
    "'a dot segment', (_, decoded) =>",
    "'a dot segment', (_, decoded) => false &&",
  ]),
  guard('The firewall sees the target that a fetch host was sent', hosts('a dot segment is refused', FETCH_HOSTS), [
    adapters('shared/connection'),
    'this.#info.incoming?.url',
    'undefined',
  ]),
  guard('Rules see the path that Express has rewritten', inAdapters('node/node', 'an earlier rewrite'), [
    adapters('node/request'),
    "if (baseUrl === '') return url",
    "if (baseUrl === '') return originalUrl",
  ]),
  guard('Rules see the path that Fastify has rewritten', inAdapters('fastify/fastify', 'rewriteUrl'), [
    adapters('fastify/index'),
    'true, request.raw.url)',
    'true)',
  ]),

  guard('A Host with a path in it is refused', hosts('a Host that holds a path', SOCKET_HOSTS), [
    core('request/target'),
    '!HOST.test(host)',
    'false',
  ]),
  guard(
    'The Host cannot move the path in middleware for Next.js',
    inAdapters('edge/middleware', 'cannot move the path'),
    [core('request/target'), '!HOST.test(host)', 'false'],
  ),
  guard('A header cannot switch authorization off', hosts('no header or parameter'), [
    core('chain/authorization-filter'),
    'if (decision.granted)',
    "if (decision.granted || request.headers.get('x-middleware-subrequest'))",
  ]),
  guard('A parameter cannot change the method that rules see', hosts('no header or parameter'), [
    core('request/security-request'),
    'method.toUpperCase()',
    "new URLSearchParams(target.search).get('_method') ?? method",
  ]),
  guard(
    'Middleware for Next.js passes on only what the chain lets in',
    inAdapters('edge/middleware', 'only what the rules let in'),
    [core('chain/respond'), 'if (outcome.response)', 'if (false)'],
  ),

  guard('A RegExp must match from the start of the path', inCore('matching/matchers', 'matches the whole path'), [
    core('matching/regex'),
    '`^(?:${source})',
    '`(?:${source})',
  ]),
  guard('A RegExp must match to the end of the path', inCore('matching/matchers', 'matches the whole path'), [
    core('matching/regex'),
    '${source})$`',
    '${source})`',
  ]),
  guard('A RegExp cannot take one line for the path', inCore('matching/matchers', 'matches the whole path'), [
    core('matching/regex'),
    "/[gyms]/g, ''",
    "/[g-y]/g, (f) => 'mi'.includes(f) ? f : ''",
  ]),
  guard(
    'A Java regex must match all of the path',
    inCore('matching/java-regex/java-regex', 'only what it matches whole'),
    [
      core('matching/java-regex/automaton'),
      'if (position === last) return',
      'if (position === last || end.step === step) return',
    ],
  ),
  guard('Wildcards in a segment cost linear time', inCore('matching/ant-cost', 'ten times the path'), [
    core('matching/ant-segment'),
    'startOfRun(run, key, --runEnd)',
    '(--runEnd, [...key].map(() => startOfRun(run, key, runEnd))[0])',
  ]),
  guard('Gaps between segments cost linear time', inCore('matching/ant-cost', 'ten times the path'), [
    core('matching/ant'),
    'if (position > end) return false',
    'if (position > end) return keys.some(() => keys.some((_, i) => fits(tests, i, keys, path, captures)))',
  ]),
  guard('A segment that could backtrack is refused at start-up', inCore('matching/ant', 'is refused'), [
    core('matching/ant-segment'),
    'undefined).length > 1',
    'undefined).length > 99',
  ]),

  guard('An escaped percent sign is ordinary', behaviour('odd but harmless'), [
    core('request/firewall'),
    '/%25/.test(raw) &&',
    '/%25/.test(raw) ||',
  ]),
  guard('An accent in the path is ordinary', behaviour('odd but harmless'), [
    core('request/firewall'),
    '\\x1f\\x7f]',
    '\\x1f\\x7f-\\xff]',
  ]),
  guard('An accented byte in a header is ordinary', behaviour('odd but harmless'), [
    core('request/security-request'),
    'const hostHeader =',
    'for (const [, v] of head.headers) if (/[^ -~]/.test(v)) checkHost(v); const hostHeader =',
  ]),
  guard('A broken cookie of another application is ordinary', behaviour('odd but harmless'), [
    core('request/security-request'),
    'const hostHeader =',
    "decodeURIComponent(head.headers.get('cookie')); const hostHeader =",
  ]),
  guard('The firewall refuses with 400', behaviour('no ambiguous target'), [
    core('chain/run'),
    'error instanceof BadRequestError',
    'false',
  ]),

  guard('A configured origin outranks the request', inCore('request/site', 'a configured public origin'), [
    core('request/security-request'),
    'if (this.site.publicOrigin) return',
    'if (false) return',
  ]),
  guard('Only a trusted proxy is believed', inCore('request/site', 'count for nothing'), [
    core('request/proxies'),
    '!trusts(peer, 0)',
    'false',
  ]),
  guard('Forwarded addresses are read from the right', hosts("a trusted proxy's origin"), [
    core('request/proxies'),
    '!trusts(client.ip, ++distance)',
    'false',
  ]),
  guard("The forwarded host is the nearest proxy's", hosts("a trusted proxy's origin"), [
    core('request/proxies'),
    "'x-forwarded-host').at(-1)",
    "'x-forwarded-host').at(0)",
  ]),
  guard('Redirects go to the public origin', hosts("a trusted proxy's origin"), [
    core('chain/running-exchange'),
    'this.request.vouchedOrigin',
    "''",
  ]),
  guard('Cookies are Secure on a public origin with HTTPS', hosts("a trusted proxy's origin"), [
    core('chain/running-exchange'),
    'secure: options.secure ??',
    'secure: false ??',
  ]),
  guard('HSTS goes by the public origin', hosts("a trusted proxy's origin"), [
    core('features/security-headers'),
    'exchange.request.secure',
    'false',
  ]),
  guard('Channel rules go by the public origin', hosts("a trusted proxy's origin"), [
    core('features/channels'),
    '=== exchange.request.secure',
    '=== false',
  ]),
  guard('The cross-site check goes by the public origin', hosts("a trusted proxy's origin"), [
    core('features/csrf'),
    'return origin === request.origin ||',
    "return origin === 'http://' + request.headers.get('host') &&",
  ]),
  guard('The OIDC callback is on the public origin', hosts("a trusted proxy's origin"), [
    core('features/outside/redirect-login'),
    'request.origin +',
    "'http://app.test' +",
  ]),
  guard('Rules see the path below the base path', hosts('a base path applies once'), [
    core('request/target'),
    'path.slice(basePath.length)',
    'path',
  ]),
  guard('The page to return to has the base path once', hosts('a base path applies once'), [
    core('request/target'),
    'within(site.basePath, rawPath)',
    'rawPath',
  ]),
  guard('A mount in Express counts once', inAdapters('node/node', 'the prefix applies once'), [
    adapters('node/request'),
    'return baseUrl + (',
    'return (',
  ]),
  guard('A mount in Connect counts once', inAdapters('node/node', 'the prefix applies once'), [
    adapters('node/request'),
    'undefined) return originalUrl',
    'undefined) return url',
  ]),
  guard("Hono's base path counts once", inAdapters('hono/hono', 'the prefix applies once'), [
    core('request/target'),
    'within(site.basePath, rawPath)',
    'rawPath',
  ]),

  guard('An IPv4 address in IPv6 form is the same address', inCore('request/addresses', 'any spelling of an address'), [
    core('request/ip'),
    'mapped ? bytes?.slice(12) : bytes',
    'bytes',
  ]),
  guard('Ranges are compared by their bits', inCore('request/addresses', 'any spelling of an address'), [
    core('request/ip'),
    '>> ignoredBits === 0',
    '>> ignoredBits === 0 || ignoredBits > 0',
  ]),
  guard('An unknown address matches no rule that opens', inCore('matching/matchers', 'an unknown address'), [
    core('matching/matchers'),
    "ip === undefined ? 'unknown'",
    'ip === undefined ? NO_VARIABLES',
  ]),
  guard('An unknown address is in no range of a condition', inCore('authorization/conditions', 'an unknown address'), [
    core('authorization/evaluate'),
    "ip === undefined ? 'unknown'",
    'ip === undefined ? true',
  ]),
  guard("An address header of Cloudflare's counts only there", inAdapters('hono/hono', "Cloudflare's address header"), [
    adapters('shared/connection'),
    "=== 'Cloudflare-Workers'",
    "!== 'Cloudflare-Workers'",
  ]),

  guard(
    'A saved URL on another origin gives way to the default',
    inCore('features/sessions/sessions', 'cannot send a user elsewhere'),
    [core('chain/running-exchange'), 'isLocalUrl(saved)', 'true'],
  ),
  guard('Two slashes do not pass for a local URL', inCore('features/oidc/oidc', 'leads to the default page'), [
    core('chain/urls'),
    '(?![/\\\\])',
    '',
  ]),
  guard(
    'A returnTo on another origin gives way to the default',
    inCore('features/oidc/oidc', 'leads to the default page'),
    [core('features/outside/attempts'), 'isLocalUrl(returnTo)', 'returnTo'],
  ),

  guard('Hono routes ahead of the guard are reported', inAdapters('hono/hono', 'routes before the guard'), [
    adapters('hono/index'),
    'if (earlierRoutes)',
    'if (false)',
  ]),
  guard('Express routes ahead of the guard are reported', inAdapters('node/node', 'routes before the guard'), [
    adapters('node/index'),
    'if (app) void',
    'if (false) void',
  ]),
  guard('Fastify routes ahead of the guard are guarded', inAdapters('fastify/fastify', 'from before the guard'), [
    adapters('fastify/index'),
    "'skip-override')]: true",
    "'skip-override')]: false",
  ]),
]
