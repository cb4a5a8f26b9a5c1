import { randomBytes } from 'node:crypto'
import type { Command } from '../command.ts'

/** `fetchward secret` */
export const secretCommand: Command = {
  summary: 'Make a value for the option secret',
  operands: [],
  details: ['It has 256 random bits, and no character that needs quoting in a shell or an .env file.'],
  flags: {},
  example: 'echo "SECRET=$(fetchward secret)" >> .env',

  async run() {
    const secret = randomBytes(32).toString('base64url')
    return { json: { secret }, text: [secret] }
  },
}
