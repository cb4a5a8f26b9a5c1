const ROUNDS = 15

const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.round((values.length - 1) * share)]

/**
 * Runs the cases in turn, round after round, so that a busy machine slows them alike. Gives each one's time for
 * a call and its ratio to the first case of the same round: medians, and the ratio's quartiles.
 */
export async function interleaved(cases, calls) {
  const times = cases.map(() => [])
  for (let round = -3; round < ROUNDS; round++) {
    for (const [index, { run }] of cases.entries()) {
      const start = performance.now()
      for (let call = 0; call < calls; call++) await run(call)
      if (round >= 0) times[index].push(((performance.now() - start) * 1000) / calls)
    }
  }
  return cases.map((benchCase, index) => {
    const ratios = times[index].map((time, round) => time / times[0][round])
    const [low, ratio, high] = [0.25, 0.5, 0.75].map((share) => quantile(ratios, share))
    return { ...benchCase, micros: quantile(times[index], 0.5), low, ratio, high }
  })
}

export function report(title, results) {
  console.log(`\n${title}`)
  for (const { name, micros, ratio, low, high, target } of results) {
    const verdict = target ? `  target ${target}×: ${ratio <= target ? 'met' : 'MISSED'}` : ''
    console.log(
      `  ${name.padEnd(44)}${micros.toFixed(1).padStart(7)} µs  ${ratio.toFixed(2)}× (${low.toFixed(2)}–${high.toFixed(2)})${verdict}`,
    )
  }
}
