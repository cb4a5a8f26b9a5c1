import { ConfigurationError, passwordProvider, plainTextEncoder, propertiesUsers } from 'fetchward'
import { expect, test } from 'vitest'
import vectors from '../../../../test/vectors/user-properties.json'

const read = (source) =>
  propertiesUsers(source)
    .records.map(({ disabled, authorities, ...user }) => ({
      ...user,
      authorities: authorities.toSorted(),
      enabled: !disabled,
    }))
    .toSorted((a, b) => a.username.localeCompare(b.username))

// Spring reads UTF-8 as Latin-1.
const OURS = {
  'józef=süß,ROLE_USER\n': { username: 'józef', password: 'süß' },
  '\ufeffada=pw1,ROLE_USER\n': { username: 'ada' },
}

test.each(vectors.cases)('$text, as text and as bytes', ({ text, users }) => {
  for (const source of [text, new TextEncoder().encode(text)]) {
    if (users === 'error') expect(() => read(source)).toThrow(/^propertiesUsers: line \d/)
    else expect(read(source)).toEqual(users.map((user) => ({ ...user, ...OURS[text] })))
  }
})

const TEXT = '# équipe\r\nzoë=süß,ROLE_É\r\n'
test.each([
  ['Latin-1', Buffer.from(TEXT, 'latin1')],
  ['UTF-8 with a BOM', Buffer.from(`\ufeff${TEXT}`)],
  ['UTF-16LE', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16()],
  ['an ArrayBuffer', new TextEncoder().encode(TEXT).buffer],
  ['UTF-8 joined to Latin-1', Buffer.concat([Buffer.from('# é\n', 'latin1'), Buffer.from(`\ufeff${TEXT}`)])],
])('%s is read', (_, bytes) => {
  expect(read(bytes)).toEqual([{ username: 'zoë', password: 'süß', authorities: ['ROLE_É'], enabled: true }])
})

test.each([
  ['ada="pw",ROLE_A', '"pw"', ['ROLE_A'], true],
  ['ada=pw,ROLE_A\\', 'pw', ['ROLE_A'], true],
  ['ada=pw,ROLE_A\\\\\n#', 'pw', ['ROLE_A\\'], true],
  ['ada=pw,\\\n  #A', 'pw', ['#A'], true],
  ['ada=\\\\u0041\\ud83d\\udd11,ROLE_A', '\\u0041🔑', ['ROLE_A'], true],
  ['ada=pw\u00a0,ROLE_A,disabled\u00a0', 'pw\u00a0', ['ROLE_A'], false],
  ['ada=pw,ROLE_DISABLED,mfa:enabled,disabled.read', 'pw', ['ROLE_DISABLED', 'disabled.read', 'mfa:enabled'], true],
  ['ada={a}$argon2id$v=19$m=8,t=2,p=1$c2$a2,A,disabled', '{a}$argon2id$v=19$m=8,t=2,p=1$c2$a2', ['A'], false],
  ['ada=$argon2i$m=8,p=1,t=2$c2$a2 , A', '$argon2i$m=8,p=1,t=2$c2$a2', ['A'], true],
  ['ada={scrypt}$scrypt$ln=4,r=8,p=1$c2$a2,A', '{scrypt}$scrypt$ln=4,r=8,p=1$c2$a2', ['A'], true],
  ['ada=m=8,t=2', 'm=8', ['t=2'], true],
])('%j is read', (text, password, authorities, enabled) => {
  expect(read(text)).toEqual([{ username: 'ada', password, authorities, enabled }])
})

test.each([
  ['# staff\r\n\r\nada=hunter2', 'line 3 has no authority'],
  ['ada=x,\\\n A\nhunter2,ROLE_A', 'line 3 has no authority'],
  ['\nada=hunter2,\\\n A,,B', 'line 2 has an empty authority'],
  ['ada=hunter2\\user,A', 'line 1 has \\u without'],
  ['ada="hunter2,A,disabled"', 'line 1 has its value in quotes'],
  ...['disabled # left', 'disabled;', 'Disabled.', '"disabled"', 'B disabled', 'B;disabled', 'enabled!'].map(
    (field) => [`ada=hunter2,A,${field}`, 'line 1 has other text beside'],
  ),
  ['=hunter2,A', 'line 1 has no user name'],
  ['Ada=hunter2,A\nada=hunter2,A', 'line 2 has the name of line 1'],
  [Buffer.from('\nada=hunter2\x80,A', 'latin1'), 'line 2 is not in UTF-8'],
  [Buffer.from('ada=hunter2,A', 'utf16le'), 'line 1 is not in UTF-8'],
  [Buffer.from('ada=hunter2é,A', 'latin1').toString(), 'line 1 is not in UTF-8'],
  [undefined, "must be the file's text or bytes"],
])('mistake %# is placed, and shows no password', (source, message) => {
  expect(() => read(source)).toThrow(ConfigurationError)
  expect(() => read(source)).toThrow(message)
  expect(() => read(source)).not.toThrow('hunter2')
})

test('its users log in, unless disabled or without a password', async () => {
  const users = propertiesUsers('Ada=pw,ROLE_A\nbob=pw,ROLE_A,disabled\ncy=,ROLE_A')
  expect(() => passwordProvider({ users })).toThrow('fallback')
  const provider = passwordProvider({ users, encoder: plainTextEncoder() })
  const login = (username) => provider.authenticate({ type: 'password', username, password: 'pw' })
  expect(await login('ADA')).toMatchObject({ name: 'Ada', authorities: ['ROLE_A'] })
  await expect(login('bob')).rejects.toMatchObject({ reason: 'disabled' })
  await expect(login('cy')).rejects.toMatchObject({ reason: 'bad-credentials' })
})
