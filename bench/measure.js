import { cpuUsage } from 'node:process'

const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.round((values.length - 1) * share)]

const shuffled = (items) =>
  items
    .map((item) => [Math.random(), item])
    .sort(([left], [right]) => left - right)
    .map(([, item]) => item)

/** Each case's median, and the median and quartiles of its ratio to the first case of the same round. */
async function inRounds(cases, round, { rounds = 15, warmUp = 3 } = {}) {
  const samples = []
  for (let count = -warmUp; count < rounds; count++) {
    const values = await round()
    if (count >= 0) samples.push(values)
  }
  return cases.map((benchCase, index) => {
    const ratios = samples.map((values) => values[index] / values[0])
    const [low, ratio, high] = [0.25, 0.5, 0.75].map((share) => quantile(ratios, share))
    return {
      ...benchCase,
      value: quantile(
        samples.map((values) => values[index]),
        0.5,
      ),
      low,
      ratio,
      high,
    }
  })
}

/** Takes a sample of each case in turn, round after round, so that a busy machine slows them alike. */
export function sampled(cases, sample, options) {
  async function round() {
    const values = []
    for (const benchCase of cases) values.push(await sample(benchCase))
    return values
  }
  return inRounds(cases, round, options)
}

/**
 * The CPU time of one call of each case's `run`, on all threads, in microseconds. Within a round the cases take
 * many short turns, in random order: otherwise collections keep falling on the same one.
 */
export function interleaved(cases, defaultCalls) {
  const turns = Math.min(60, Math.ceil(defaultCalls / 100))
  return inRounds(cases, async () => {
    const times = cases.map(() => 0)
    for (let turn = 0; turn < turns; turn++) {
      for (const [index, { run, calls = defaultCalls }] of shuffled([...cases.entries()])) {
        const share = Math.ceil(calls / turns)
        const start = cpuUsage()
        for (let call = 0; call < share; call++) await run(call)
        const { user, system } = cpuUsage(start)
        times[index] += (user + system) / (share * turns)
      }
      // Finalizers run only between tasks.
      await new Promise((resolve) => setTimeout(resolve))
    }
    return times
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
