import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Route } from '../shared/unguarded-routes.ts'

interface Layer {
  readonly handle: { readonly stack?: readonly Layer[] }
  readonly route?: { readonly path: unknown; readonly methods: Record<string, boolean> }
}

interface ExpressApp {
  readonly parent?: ExpressApp
  /** Express 4 */
  readonly _router?: { readonly stack: readonly Layer[] }
  readonly router: { readonly stack: readonly Layer[] }
  handle(req: IncomingMessage, res: ServerResponse): void
}

/** The outermost Express application that a request is in, if it is in one. */
export function expressAppOf(req: IncomingMessage): ExpressApp | undefined {
  let app = (req as { app?: ExpressApp }).app
  while (app?.parent) app = app.parent
  return typeof app?.handle === 'function' ? app : undefined
}

export function routesBefore(app: ExpressApp, guard: unknown): Route[] {
  const { stack } = app._router ?? app.router
  const position = stack.findIndex((layer) => layer.handle === guard)
  return stack.slice(0, Math.max(0, position)).flatMap(({ route, handle }): Route[] => {
    if (!route) return handle.stack?.some((layer) => layer.route) ? [{ method: 'ALL', path: undefined }] : []
    const methods = Object.keys(route.methods).map((method) => method.replace('_', '').toUpperCase())
    return [route.path].flat().flatMap((path) => methods.map((method) => ({ method, path: String(path) })))
  })
}
