import { cpuUsage } from 'node:process'

const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.round((values.length - 1) * share)]

/**
 * Takes a sample of each case in turn, round after round, so that a busy machine slows them alike. Gives each
 * one's median, and the median and quartiles of its ratio to the first case of the same round.
 */
export async function sampled(cases, sample, { rounds = 15, warmUp = 3 } = {}) {
  const samples = cases.map(() => [])
  for (let round = -warmUp; round < rounds; round++) {
    for (const [index, benchCase] of cases.entries()) {
      const value = await sample(benchCase)
      if (round >= 0) samples[index].push(value)
    }
  }
  return cases.map((benchCase, index) => {
    const ratios = samples[index].map((value, round) => value / samples[0][round])
    const [low, ratio, high] = [0.25, 0.5, 0.75].map((share) => quantile(ratios, share))
    return { ...benchCase, value: quantile(samples[index], 0.5), low, ratio, high }
  })
}

/** The CPU time of one call of each case's `run`, on all threads, in microseconds. */
export function interleaved(cases, defaultCalls) {
  return sampled(cases, async ({ run, calls = defaultCalls }) => {
    const start = cpuUsage()
    for (let call = 0; call < calls; call++) await run(call)
    const { user, system } = cpuUsage(start)
    return (user + system) / calls
  })
}

export const verdict = (target, met) => `  target ${target}: ${met ? 'met' : 'MISSED'}`

/** A case's `target` is the highest ratio allowed, and `atLeast` the lowest. */
export function report(title, results, unit = 'µs') {
  console.log(`\n${title}`)
  for (const { name, value, ratio, low, high, target, atLeast } of results) {
    const judged = target
      ? verdict(`≤ ${target}×`, ratio <= target)
      : atLeast
        ? verdict(`≥ ${atLeast}×`, ratio >= atLeast)
        : ''
    const spread = `${ratio.toFixed(2)}× (${low.toFixed(2)}–${high.toFixed(2)})`
    console.log(`  ${name.padEnd(44)}${value.toFixed(1).padStart(9)} ${unit}  ${spread}${judged}`)
  }
}
