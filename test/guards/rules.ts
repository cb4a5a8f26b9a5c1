import { adapters, core, guard, hosts, inAdapters, inCore, inTest } from './guard.ts'

export const RULES = [
  guard(
    'A set of rules is checked before it is used',
    inCore('authorization/live-rules', 'a set that one chain refuses'),
    [core('authorization/live-rules'), 'await check(rules)', ''],
  ),
  guard('The last good rules outlast a failed load', inCore('authorization/live-rules', 'the last good rules stay'), [
    core('authorization/live-rules'),
    'if (!overtaken() &&',
    'good = undefined; if (!overtaken() &&',
  ]),
  guard(
    'The last good rules outlast a bad set from any source',
    inCore('authorization/live-rules', 'its bad set leaves the last good one'),
    [core('authorization/sourced-policy'), 'this.#offered = set', 'this.#offered = set; this.rules = undefined'],
  ),
  guard('An older load cannot replace a newer one', inCore('authorization/live-rules', 'the newest load wins'), [
    core('authorization/live-rules'),
    'if (overtaken()) return',
    '',
  ]),

  guard("No request waits on another's derivation of a key", inTest('isolates', 'whose derivation stopped'), [
    core('support/web-crypto'),
    'key ??= await crypto',
    'key ??= crypto',
  ]),
  guard("No request waits on another's load of the rules", inTest('isolates', 'whose load stopped'), [
    core('authorization/live-rules'),
    'isWithin(timeoutMs, running.since)',
    'true',
  ]),
  guard("No request waits on another's fetch of keys", inTest('isolates', 'whose fetch stopped'), [
    core('features/outside/remote'),
    '> this.patienceMs',
    '> Infinity',
  ]),
  guard("No request waits on another's guess", inTest('isolates', 'a guess that stopped'), [
    core('features/login-throttle/throttle'),
    'this.inFlight.dropLost(this.now())',
    '',
  ]),
  guard("No request waits on another's hash", inTest('isolates', 'a hash that stopped'), [
    core('authentication/passwords/memory-hard'),
    '> LOST_AFTER_MS',
    '> Infinity',
  ]),
  guard('Nothing random runs as a module loads', inTest('isolates', 'loading an entry'), [
    core('support/bytes'),
    'export function utf8(',
    'randomId(1); export function utf8(',
  ]),
  guard('Nothing timed runs as a module loads', inTest('isolates', 'loading an entry'), [
    core('support/bytes'),
    'export function utf8(',
    'setTimeout(() => {}); export function utf8(',
  ]),
  guard('No key is fetched before a request needs it', inTest('isolates', 'loading an entry'), [
    core('features/jwt/bearer-jwt'),
    'const mapsAlike =',
    'void keys.get().catch(() => {}); const mapsAlike =',
  ]),

  guard('An override keeps the rule of the method that it replaces', inTest('decorators', ' lets in '), [
    core('method/classes'),
    '...said.map((each) => each.own)',
    '',
  ]),
  guard('A decorator where it can guard nothing fails at start-up', inTest('decorators', 'fails at once'), [
    core('method/decorators'),
    "context.kind !== 'method'",
    'false',
  ]),
  guard('An attribute that no voter takes is found at start-up', inCore('method/unenforceable', 'no voter'), [
    core('method/check'),
    'await audit(scopes)',
    '{}',
  ]),
  guard('A rule that matches no method fails at start-up', inCore('method/unenforceable', 'no method'), [
    core('method/objects'),
    'methods.some((method) => pattern(...method))',
    'true',
  ]),

  guard('With no context, a secured function denies', inCore('method/unenforceable', 'no context'), [
    core('method/intercept'),
    'throw noContext(name)',
    'return undefined',
  ]),
  guard("A handler can require what the URL's rule does not", hosts('a handler can enforce a rule'), [
    core('chain/context'),
    '!(await this.can(access))',
    'false',
  ]),
  guard(
    'A handler can run the chain with no middleware before it',
    inAdapters('edge/middleware', 'with no middleware before it'),
    [core('chain/respond'), 'if (outcome.response)', 'if (false)'],
  ),

  guard('The importer refuses an attribute that it does not read', inAdapters('spring/ignored', 'is not passed over'), [
    adapters('spring/model/element'),
    'of attributes.keys()',
    'of []',
  ]),
  guard('The importer refuses a child that it does not read', inAdapters('spring/ignored', 'is not passed over'), [
    adapters('spring/model/element'),
    '!this.#taken.has(node)',
    'false',
  ]),
  guard('The importer refuses a property that it does not read', inAdapters('spring/ignored', 'is not passed over'), [
    adapters('spring/model/bean'),
    'this.#read.has(name)',
    'true',
  ]),
  guard('The importer refuses an element that it does not know', inAdapters('spring/ignored', 'is not passed over'), [
    adapters('spring/leftovers'),
    '!DEFINITIONS.includes(name)',
    'false',
  ]),
  guard('The importer refuses an interceptor that is in no chain', inAdapters('spring/ignored', 'is not passed over'), [
    adapters('spring/leftovers'),
    'SELF_ACTING.test(className)',
    'false',
  ]),
]
