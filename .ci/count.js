// Adds up the test reports. A skipped test counts as failed, and so does a step that failed outside any test.
import { readdirSync, readFileSync } from 'node:fs'

const reports = readdirSync('.reports').map((name) => JSON.parse(readFileSync(`.reports/${name}`, 'utf8')))
const sum = (field) => reports.reduce((total, report) => total + report[field], 0)

const passed = sum('numPassedTests')
const failed = Math.max(sum('numTotalTests') - passed, Number(process.argv[2]))
console.log(`${passed} passed, ${failed} failed`)
process.exit(failed > 0 ? 1 : 0)
