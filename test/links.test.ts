import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'

const pagesIn = (folder) =>
  readdirSync(folder)
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(folder, name))
const read = (page) => readFileSync(page, 'utf8')
const withoutSamples = (text) => text.replace(/^ *```.*?^ *```/gms, '')

function relativeLinks(text) {
  const prose = withoutSamples(text).replace(/`[^`]*`/g, '')
  const links = [...prose.matchAll(/\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: (\S+)/gm)].map((match) => match[1] ?? match[2])
  return links.filter((link) => !/^[a-z]+:/.test(link))
}

/** As git hosts make them from headings. */
function anchors(text) {
  const slugs = [...withoutSamples(text).matchAll(/^#+ (.+)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  )
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length
    return earlier ? `${slug}-${earlier}` : slug
  })
}

function brokenLinks(page, text = read(page)) {
  return relativeLinks(text).filter((link) => {
    const [path, anchor] = link.split('#')
    const target = path ? join(dirname(page), path) : page
    return !existsSync(target) || (anchor !== undefined && !anchors(read(target)).includes(anchor))
  })
}

test('a missing file or anchor is noticed, and code is not taken for a link', () => {
  const text =
    '[a](rules.md#access) [b](none.md) [`c`](rules.md#none) [d](#matchers) [e](#none) `x[0](y)`\n[f]: gone.md'
  expect(brokenLinks('docs/rules.md', text)).toEqual(['none.md', 'rules.md#none', '#none', 'gone.md'])
})

test('every relative link and anchor resolves', () => {
  const pages = [...pagesIn('.'), ...pagesIn('docs')]
  expect(pages.flatMap((page) => brokenLinks(page).map((link) => `${page}: ${link}`))).toEqual([])
})

test("every page is in the README's table", () => {
  const rows = read('README.md').match(/^\|.*/gm)
  const listed = relativeLinks(rows.join('\n'))
  expect(pagesIn('docs').filter((page) => !listed.includes(page))).toEqual([])
})
