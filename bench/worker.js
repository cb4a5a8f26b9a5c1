import { guardedApp, honoApp } from './apps.js'

let app

export default {
  fetch(request, env) {
    app ??= env.GUARDED ? guardedApp() : honoApp()
    return app.fetch(request, env)
  },
}
