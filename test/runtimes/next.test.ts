import { execFileSync } from 'node:child_process'
import { cpSync, mkdtempSync, renameSync, rmSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { browser, location, NAVIGATION } from '../support/browser.ts'
import { runtimeBinary, startServer } from '../support/processes.ts'
import { SECRET } from '../support/site.ts'
import { freePort, overSocket, rawRequest } from '../support/sockets.ts'

const env = { ...process.env, SECRET, NODE_ENV: 'production', NEXT_TELEMETRY_DISABLED: '1' }

// The file's name picks the runtime: middleware.js runs on the edge runtime, and proxy.js on Node.
describe.each(['middleware.js', 'proxy.js'])('a built Next.js application with %s', (file) => {
  let cwd
  let server
  beforeAll(async () => {
    const next = runtimeBinary('next')
    cwd = mkdtempSync(resolve('.ci/runtimes/next-app-'))
    cpSync('test/runtimes/next', cwd, { recursive: true })
    renameSync(join(cwd, 'guard.js'), join(cwd, file))
    for (const part of ['dist', 'package.json'])
      cpSync(part, join(cwd, 'node_modules/fetchward', part), { recursive: true })
    execFileSync(next, ['build'], { cwd, env, stdio: 'pipe' })
    server = await startServer(next, ['start', '-H', 'localhost', '-p', await freePort()], { cwd, env })
    await vi.waitFor(() => rawRequest(server.port, '/login'), 30_000)
  })
  afterAll(() => {
    server?.stop()
    if (cwd) rmSync(cwd, { recursive: true })
  })

  test('a user logs in and reaches a page, and a route handler knows the user', async () => {
    const client = browser(overSocket(server.port))
    expect(location(await client.request('/admin?a=1', { headers: NAVIGATION }))).toBe('/login')
    expect(location(await client.login('ada', 'tulip-Harbor7'))).toBe('/admin?a=1')
    const page = await client.request('/admin')
    expect([page.status, page.headers.get('x-frame-options'), await page.text()]).toEqual([
      200,
      'DENY',
      expect.stringContaining('For admins such as ada'),
    ])
    expect([...page.headers.keys()].filter((name) => /fetchward|x-middleware-request/.test(name))).toEqual([])
    expect(await client.whoAmI('/api/me')).toBe('ada')
    const headers = { origin: `http://127.0.0.1:${server.port}` }
    expect(await (await client.request('/api/me', { body: 'kept', headers })).text()).toBe('kept')
    await client.post('/logout')
    expect(await client.whoAmI('/api/me')).toBe(302)
  })

  test('a refused user gets the error page, however the page is asked for', async () => {
    const client = browser(overSocket(server.port))
    await client.login('bob')
    const response = await client.request('/admin')
    expect([response.status, await response.text()]).toEqual([403, expect.stringContaining('Not for you')])
    for (const path of ['/%61dmin', '/admin.rsc', '/admin?_rsc', '/admin.segments/_full.segment.rsc']) {
      expect(await (await client.request(path, { headers: { rsc: '1' } })).text()).not.toContain('For admins')
    }
  })
})
