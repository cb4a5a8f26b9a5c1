/** Test runners tell a failed assertion from a crash by this name. */
export function failedAssertion(message: string): Error {
  return Object.assign(new Error(message), { name: 'AssertionError', code: 'assertion-failed' })
}
