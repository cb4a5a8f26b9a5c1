import type { Flags } from './arguments.ts'
import type { Command } from './command.ts'
import { columns, type Line } from './text.ts'

/** The flags that every command takes. */
export const COMMON_FLAGS: Flags = {
  json: { help: 'Print the answer as JSON' },
  help: { short: 'h', help: 'Print this help' },
}

const POLICY = [
  'A policy is a module, TypeScript too, that exports the result of createSecurity(), or a Spring',
  'Security XML file. The module is run. Name one of several exports as file.ts#name.',
]

const heading = (text: string): Line => [['bold', text]]

/** What `fetchward --help` prints. */
export function overview(commands: ReadonlyMap<string, Command>): Line[] {
  return [
    heading('Usage: fetchward <command> [options]'),
    '',
    ...columns([...commands].map(([name, { summary }]) => [name, summary])),
    '',
    ...POLICY,
    '',
    'Exit codes: 0 yes or done; 1 refused, a failed check, or a change; 2 no answer could be given.',
    'See also: fetchward <command> --help, fetchward --version',
  ]
}

/** What `fetchward <command> --help` prints. */
export function helpOf(name: string, { summary, operands, flags, details, example }: Command): Line[] {
  const rows = Object.entries({ ...flags, ...COMMON_FLAGS }).map(([long, { short, value, repeats, help }]) => [
    `${short ? `-${short},` : '   '} --${long}${value ? ` <${value}>` : ''}`,
    repeats ? `${help}. May be repeated` : help,
  ])
  return [
    heading(['Usage: fetchward', name, ...operands, '[options]'].join(' ')),
    '',
    `${summary}.`,
    ...details,
    ...(operands.some((operand) => operand.includes('policy')) ? ['', ...POLICY] : []),
    '',
    heading('Options'),
    ...columns(rows),
    '',
    heading('Example'),
    `  ${example}`,
  ]
}
