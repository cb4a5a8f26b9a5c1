import { describe, expect, test } from 'vitest'
import { location } from '../../../../test/support/browser.ts'
import { file, imported, MANAGER, problemsOf, rule } from '../../../../test/support/spring.ts'

const http = (body, attributes = '') => `<http ${attributes}>${body}</http>`

describe('roles joined by commas in one string', () => {
  const body = http(rule('/in', "hasAnyRole('A, B')") + rule('/out', "not hasAnyAuthority('ROLE_A,ROLE_B')"))

  test('are a list', async () => {
    const app = imported(file('4.2', body))
    expect([await app.grants('/in', 'ROLE_B'), await app.grants('/in', 'ROLE_C')]).toEqual([true, false])
    expect([await app.grants('/out', 'ROLE_B'), await app.grants('/out', 'ROLE_C')]).toEqual([false, true])
  })

  test('are refused where Spring may have taken them for one name', () => {
    expect(problemsOf(file('5.4', body))).toEqual([])
    expect(problemsOf(file('5.5', body))).toEqual([expect.stringContaining('a string of its own')])
    expect(problemsOf(file('6.0', http(rule('/**', "hasAnyRole('A','B') or hasAuthority('cn=a,o=b')"))))).toEqual([])
  })
})
