import { expect } from 'vitest'
import { browser } from './browser.ts'

/** The application behind a recorded conversation: it tells what it was asked for, and by whom. */
export async function witness(url, { authentication: { name, authorities, level }, csrfToken }) {
  const seen = { path: new URL(url, 'http://app.test').pathname, name, authorities, level, token: await csrfToken() }
  return Response.json(seen, { headers: { 'x-application': 'reached' } })
}

const normalized = (value) => value?.replace(/\s*;\s*/g, '; ').replace(', charset="UTF-8"', '') ?? null

/** Holds a conversation that was recorded from Spring Security against `send`. */
export async function replay(steps, send) {
  const clients = new Map()
  const clientOf = (name = 'a') => clients.get(name) ?? clients.set(name, browser(send, '')).get(name)

  for (const [index, { url, method, csrf, copyCookies, expect: wanted, ...step }] of steps.entries()) {
    const client = clientOf(step.client)
    const { jar } = client
    for (const name of step.dropCookies ?? []) jar.delete(name)
    for (const [name, value] of Object.entries(step.setCookies ?? {})) jar.set(name, value)
    for (const name of copyCookies?.names ?? []) jar.set(name, clientOf(copyCookies.from).jar.get(name))

    const before = new Map(jar)
    const form = csrf === 'form' ? { ...step.form, _csrf: client.token } : step.form
    const headers = { ...step.headers, ...(csrf === 'header' && { 'x-csrf-token': client.token }) }
    const response = await client.request(url, { method, form, headers })
    const body = await response.text()
    const seen = response.headers.has('x-application') ? JSON.parse(body) : null
    client.token = seen?.token ?? client.token

    const check = (value, what) => expect(value, `step ${index + 1}, ${method} ${url}: ${what}`)
    check(seen !== null, 'application reached').toBe(wanted.app !== null)
    if (step.differs) continue
    check(response.status === 303 ? 302 : response.status, 'status').toBe(wanted.status)
    check(seen?.path, 'path').toBe(wanted.app?.path)
    if (wanted.app?.user === null) check(seen.level, 'level').toBe('anonymous')
    else if (seen)
      check([seen.name, seen.authorities.sort()], 'user').toEqual([wanted.app.user, wanted.app.authorities])
    if (wanted.location) check(new URL(response.headers.get('location'), url).href, 'location').toBe(wanted.location)
    for (const [name, value] of Object.entries(wanted.headers ?? {})) {
      check(normalized(response.headers.get(name)), name).toBe(normalized(value))
    }
    for (const [name, change] of Object.entries(wanted.cookies ?? {})) {
      const isSent = response.headers.getSetCookie().some((line) => line.startsWith(`${name}=`))
      const kept = jar.get(name) === before.get(name) ? 'untouched' : 'set'
      check(isSent && !jar.has(name) ? 'cleared' : kept, name).toBe(change)
    }
    if (wanted.formFields) {
      const fields = [...body.matchAll(/<input[^>]* name="([^"]+)"/g)].map((match) => match[1])
      check(fields.sort(), 'fields').toEqual(wanted.formFields.toSorted())
      check(/<form[^>]* action="([^"]+)"/.exec(body)?.[1], 'action').toBe(wanted.formAction)
    }
  }
}
