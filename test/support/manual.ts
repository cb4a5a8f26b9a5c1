import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

/** Saves each sample of a page whose first line is a comment with a file's name. A later one replaces an earlier. */
export function saveSamples(page, folder) {
  for (const [, text, name] of readFileSync(page, 'utf8').matchAll(/^```\w+\n(\/\/ ([\w/-]+(?:\.\w+)+).*?)^```/gms)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), text)
  }
}
