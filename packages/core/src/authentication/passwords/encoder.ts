import { withMethods } from '../../support/options.ts'

/** Makes and checks the stored form of passwords. */
export interface PasswordEncoder {
  hash(password: string): Promise<string>
  /** False, not an error, for a stored form that it cannot read. */
  verify(password: string, stored: string): Promise<boolean>
  /** Whether a stored form is one that it can check. */
  recognizes(stored: string): boolean
}

export const anEncoder = withMethods('bcryptEncoder()', 'hash', 'verify', 'recognizes')
