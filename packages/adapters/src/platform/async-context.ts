// Node, Bun and Deno have this module. Workers have it with the flag nodejs_als or nodejs_compat.
export { AsyncLocalStorage } from 'node:async_hooks'
