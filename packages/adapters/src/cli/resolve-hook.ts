import type { ResolveHook } from 'node:module'

/** Resolves `fetchward` and its entries from here, whoever imports them. */
export const resolve: ResolveHook = (specifier, context, next) =>
  next(specifier, /^fetchward(?:\/|$)/.test(specifier) ? { ...context, parentURL: import.meta.url } : context)
