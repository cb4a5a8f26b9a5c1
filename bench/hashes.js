// Password checks at the default costs: their rate against the last release, and how long they hold the event loop.
import * as current from 'fetchward'
import { report, sampled, verdict } from './measure.js'
import { builtRelease, RELEASE } from './release-build.js'

const released = await import(`../${builtRelease()}/dist/core/src/index.js`)

async function checking(encoder) {
  const stored = await encoder.hash('pw')
  if (await encoder.verify('wrong', stored)) throw new Error('A wrong password was accepted')
  return async () => {
    if (!(await encoder.verify('pw', stored))) throw new Error('The right password was refused')
  }
}

async function checksPerSecond(check, clients) {
  const start = performance.now()
  let count = 0
  async function client() {
    for (; performance.now() - start < 500; count++) await check()
  }
  await Promise.all(Array.from({ length: clients }, client))
  return count / ((performance.now() - start) / 1000)
}

/** The longest time that the main thread was busy between two ticks of a timer, in ms. */
async function longestStall(check) {
  let [longest, last] = [0, performance.eventLoopUtilization()]
  function note() {
    longest = Math.max(longest, performance.eventLoopUtilization(last).active)
    last = performance.eventLoopUtilization()
  }
  const timer = setInterval(note, 1)
  await check()
  clearInterval(timer)
  note()
  return longest
}

const argon2 = [
  { name: `release ${RELEASE}`, check: await checking(released.argon2Encoder()) },
  { name: 'this build', check: await checking(current.argon2Encoder()), atLeast: 10 },
]
for (const clients of [1, 4]) {
  const rates = await sampled(argon2, ({ check }) => checksPerSecond(check, clients), { rounds: 5, warmUp: 1 })
  report(`argon2 checks, ${clients} at a time`, rates, '/s')
}

const encoders = {
  argon2: current.argon2Encoder(),
  scrypt: current.scryptEncoder(),
  'scrypt, ln=16,r=1, as JavaScript': current.scryptEncoder({ blockSize: 1 }),
  'SHA-256, 1,024 rounds': current.standardSha256Encoder(),
  'SHA-512, 100,000 iterations': current.digestEncoder({ algorithm: 'SHA-512', iterations: 100_000 }),
  PBKDF2: current.pbkdf2Encoder(),
  bcrypt: current.bcryptEncoder(),
}
console.log('\nThe longest stall of the event loop during a check, median of 7')
for (const [name, encoder] of Object.entries(encoders)) {
  const check = await checking(encoder)
  const [{ value }] = await sampled([check], longestStall, { rounds: 7, warmUp: 0 })
  console.log(`  ${name.padEnd(44)}${value.toFixed(1).padStart(9)} ms${verdict('≤ 5 ms', value <= 5)}`)
}
