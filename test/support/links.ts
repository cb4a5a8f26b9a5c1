import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

export const pagesIn = (folder) =>
  readdirSync(folder)
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(folder, name))
const read = (page) => readFileSync(page, 'utf8')
const withoutSamples = (text) => text.replace(/^ *```.*?^ *```/gms, '')

export function relativeLinks(text) {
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

export function brokenLinks(page, text = read(page)) {
  return relativeLinks(text).filter((link) => {
    const [path, anchor] = link.split('#')
    const target = path ? join(dirname(page), path) : page
    return !existsSync(target) || (anchor !== undefined && !anchors(read(target)).includes(anchor))
  })
}

/** Those in the README, its neighbours and the manual under a folder. */
export function brokenLinksUnder(root) {
  const pages = [...pagesIn(root), ...pagesIn(join(root, 'docs'))]
  return pages.flatMap((page) => brokenLinks(page).map((link) => `${page}: ${link}`))
}
