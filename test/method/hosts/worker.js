import { fetchHandler } from './adapters.js'

let handle

export default { fetch: (request, env, ctx) => (handle ??= fetchHandler(env))(request, env, ctx) }
