import { affirmative, authenticatedVoter, consensus, createSecurity, formLogin, roleVoter, unanimous } from 'fetchward'
import { expect, test } from 'vitest'
import { site } from '../../../../test/support/site.ts'
import vectors from '../../../../test/vectors/decisions.json'

const managers = { affirmative, consensus, unanimous }
const voting = (vote) => ({ name: vote, supports: () => true, vote: () => vote })

test(`all ${vectors.cases.length} tallies recorded from Spring, with voters that wait and that do not`, async () => {
  for (const { manager, votes, granted, ...options } of vectors.cases) {
    const waiting = votes.map((vote) => ({ ...voting(vote), vote: async () => vote }))
    for (const voters of [votes.map(voting), waiting]) {
      const tally = await managers[manager]({ ...options, voters }).decide({}, ['X'])
      expect({ manager, options, granted: tally.granted, votes: tally.votes.map(({ vote }) => vote) }).toEqual({
        manager,
        options,
        granted,
        votes,
      })
    }
  }
})

test(`all ${vectors.voterCases.length} decisions of the role and authenticated voters`, () => {
  for (const { manager, attributes, who, granted, ...options } of vectors.voterCases) {
    const { authorities, kind } = vectors.principals[who]
    const access = { authorities, authentication: { level: kind.replace('rememberMe', 'remembered') } }
    const tally = managers[manager]({ ...options, voters: [roleVoter(), authenticatedVoter()] }).decide(
      access,
      attributes,
    )
    expect({ manager, attributes, who, options, granted: tally.granted }).toEqual({
      manager,
      attributes,
      who,
      options,
      granted,
    })
  }
})

test('a decision records the rule and each vote', async () => {
  const security = createSecurity({ rules: [{ match: '/a/{id}', access: ['ROLE_A', 'IS_AUTHENTICATED_FULLY'] }] })
  const attributes = ['ROLE_A', 'IS_AUTHENTICATED_FULLY']
  expect(await security.decide({ path: '/a/7', as: { name: 'bob' } })).toEqual({
    granted: true,
    reason: 'votes',
    rule: { match: '/a/{id}', access: attributes, location: 'rules[0]' },
    variables: { id: '7' },
    votes: [
      { voter: 'role', vote: 'deny', attributes },
      { voter: 'authenticated', vote: 'grant', attributes },
      { voter: 'condition', vote: 'abstain', attributes },
    ],
  })
})

test('a vote that is none of the three is an error, even beside a grant', async () => {
  const app = site({ decisionManager: affirmative({ voters: [voting('grant'), voting(false)] }) })
  expect((await app.get('/page')).status).toBe(500)
})

test("a login feature's pages stay open under voters that know no conditions", async () => {
  const decisionManager = unanimous({ voters: [roleVoter({ rolePrefix: '' })] })
  const app = site({
    decisionManager,
    use: [formLogin({ loginPage: '/signin' })],
    rules: [{ match: '/**', access: 'read' }],
  })
  expect([(await app.get('/signin')).status, (await app.get('/page')).status]).toEqual([200, 302])
})

test('a built-in voter passes over the attributes of other voters, even if the user has such an authority', async () => {
  const decisionManager = affirmative({ voters: [roleVoter(), { ...voting('abstain'), name: 'own' }] })
  const security = createSecurity({ decisionManager, rules: [{ match: '/', access: ['ROLE_A', 'OWNER'] }] })
  const grants = async (...authorities) =>
    (await security.decide({ path: '/', as: { name: 'x', authorities } })).granted
  expect([await grants('ROLE_A'), await grants('OWNER')]).toEqual([true, false])
})

test("a role voter's prefix must be a string", () => {
  expect(() => roleVoter({ rolePrefix: [] })).toThrow('roleVoter.rolePrefix: must be a string')
})

test("a voter's promise to support something is refused, and its rejection is handled", () => {
  const voters = [{ name: 'own', supports: () => Promise.reject(new Error('later')), vote: () => 'grant' }]
  const config = { decisionManager: affirmative({ voters }), rules: [{ match: '/**', access: 'ANY' }] }
  expect(() => createSecurity(config)).toThrow('supports() must not wait')
})
