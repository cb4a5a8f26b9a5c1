import { bcryptEncoder, passwordEncoder } from 'fetchward'
import { UsageError } from '../arguments.ts'
import type { Command } from '../command.ts'

const IDS = { bcrypt: 'bcrypt', argon2: 'argon2', scrypt: 'scrypt', pbkdf2: 'pbkdf2@SpringSecurity_v5_8' }
const ALGORITHMS = Object.keys(IDS) as (keyof typeof IDS)[]

/** `fetchward hash` */
export const hashCommand: Command = {
  summary: 'Hash a password for storage',
  operands: [],
  details: [
    'It asks for the password on a terminal, and otherwise reads one line from standard input.',
    'It never takes one as an argument, which the shell would keep and other users could see.',
  ],
  flags: {
    algorithm: { value: 'name', help: `One of ${ALGORITHMS.join(', ')}. Default bcrypt` },
    cost: { value: 'number', help: "bcrypt's cost, from 4 to 16. Default 10" },
  },
  example: 'fetchward hash --algorithm argon2',

  async run(args, host) {
    const algorithm = args.choice('algorithm', ALGORITHMS) ?? 'bcrypt'
    const cost = args.count('cost')
    if (cost && algorithm !== 'bcrypt') throw new UsageError('--cost is for bcrypt only')
    const encoders = cost ? { bcrypt: bcryptEncoder({ cost }) } : undefined
    const hash = await passwordEncoder({ hashWith: IDS[algorithm], encoders }).hash(await host.readPassword())
    return { json: { hash }, text: [hash] }
  },
}
