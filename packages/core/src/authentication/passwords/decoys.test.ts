import {
  argon2Encoder,
  bcryptEncoder,
  digestEncoder,
  inMemoryUsers,
  passwordEncoder,
  passwordProvider,
} from 'fetchward'
import { expect, test } from 'vitest'

const real = passwordEncoder({ encoders: { bcrypt: bcryptEncoder({ cost: 4 }) } })
const records = [
  { username: 'current', password: await real.hash('pw') },
  { username: 'costly', password: await bcryptEncoder({ cost: 5 }).hash('pw') },
  { username: 'argon', password: await argon2Encoder({ memoryKiB: 8 }).hash('pw') },
  { username: 'plain', password: '{noop}pw' },
  { username: 'locked', password: '{noop}pw', locked: true },
  { username: 'expired', password: await real.hash('pw'), passwordExpired: true },
  { username: 'passwordless' },
]
const EVERY_KIND = ['{argon2}$argon2id$v=19$m=8,t=2,p=1', '{bcrypt}04', '{bcrypt}05', '{noop}']
const database = (rows) => ({ findByUsername: async (name) => rows.find(({ username }) => username === name) })

/** A login that gives the kinds of hash that it computed. */
function metered(users, base = real) {
  let work = []
  const noted = (stored) => {
    work.push(base.workOf(stored))
    return stored
  }
  const encoder = {
    ...base,
    verify: (password, stored, user) => base.verify(password, noted(stored), user),
    hash: async (password, user) => noted(await base.hash(password, user)),
  }
  const provider = passwordProvider({ users, encoder })
  return async (username, password = 'wrong') => {
    work = []
    await provider.authenticate({ type: 'password', username, password }).catch((error) => {
      expect(error.code).toBe('authentication-failed')
    })
    return work.sort()
  }
}

test('among mixed formats, every refusal checks one hash of each kind, and a success only its own', async () => {
  const login = metered(inMemoryUsers(records))
  for (const { username } of [{ username: 'nobody' }, ...records]) expect(await login(username)).toEqual(EVERY_KIND)
  for (const username of ['nobody', 'locked', 'expired']) expect(await login(username, 'pw')).toEqual(EVERY_KIND)
  expect(await login('current', 'pw')).toEqual(['{bcrypt}04'])
})

test('with a database, a kind counts once it has been met', async () => {
  const login = metered(database([...records, { username: 'unreadable', password: 'pw' }]))
  for (const { username } of records) await login(username, 'pw')
  for (const username of ['nobody', 'unreadable', 'plain']) expect(await login(username)).toEqual(EVERY_KIND)
})

test.each([
  ['nobody', ['{bcrypt}04']],
  ['current', ['{bcrypt}04']],
  ['plain', ['{bcrypt}04', '{noop}']],
])('the first failure after start-up, by %s, costs one hash in the current format', async (username, work) => {
  expect(await metered(database(records))(username)).toEqual(work)
})

test('a failure checks at most eight kinds', async () => {
  const many = await Promise.all(
    Array.from({ length: 12 }, async (_, index) => ({
      username: `user${index}`,
      password: await argon2Encoder({ memoryKiB: 8 + index }).hash('pw'),
    })),
  )
  expect(await metered(inMemoryUsers(many))('nobody')).toHaveLength(8)
})

test('an encoder that cannot hash still refuses an unknown user', async () => {
  const login = metered(database(records), { ...real, hash: () => Promise.reject(new Error('verifies only')) })
  expect([await login('nobody'), await login('plain'), await login('nobody')]).toEqual([[], ['{noop}'], ['{noop}']])
})

const salted = passwordEncoder({
  hashWith: 'noop',
  fallback: digestEncoder({ algorithm: 'MD5', salt: (user) => user.salt }),
})
const sound = { username: 'sound', password: '0'.repeat(32), salt: 's' }
const broken = { username: 'broken', password: '1'.repeat(32), salt: new Date(0) }

test.each([database, inMemoryUsers])(
  'a record that cannot be checked fails only its own logins: %#',
  async (service) => {
    const provider = passwordProvider({ users: service([sound, broken]), encoder: salted })
    const codes = []
    for (const username of ['nobody', 'broken', 'nobody', 'sound', 'broken', 'nobody']) {
      codes.push(await provider.authenticate({ type: 'password', username, password: 'x' }).catch(({ code }) => code))
    }
    const [refused, fault] = ['authentication-failed', 'invalid-result']
    expect(codes).toEqual([refused, fault, refused, refused, fault, refused])
  },
)

test('a record that cannot be checked leaves the decoy of its kind in place', async () => {
  const login = metered(database([sound, broken]), salted)
  await login('sound')
  await expect(login('broken')).rejects.toThrow('invalid-result')
  for (const _ of [1, 2]) expect(await login('nobody')).toEqual(['{}'])
})
