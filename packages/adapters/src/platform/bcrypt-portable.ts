// bcrypt in plain JavaScript, for runtimes that load no native module.
import bcrypt from 'bcryptjs'

export function hash(password: string, cost: number): Promise<string> {
  return bcrypt.hash(password, cost)
}

export function verify(password: string, stored: string): Promise<boolean> {
  return bcrypt.compare(password, stored)
}
