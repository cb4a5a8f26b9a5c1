/**
 * Whole segments with which every match of a regex starts. They keep what is unknown about the regex
 * from spreading over all paths. Wherever the syntax leaves a doubt, there are none.
 */
export function regexPrefix(source: string): string[] {
  if (mayBranchAtTop(source)) return []
  // The slash after the last segment must be there, and must not be made optional by a quantifier.
  const prefix = /^(?:\^|\\A)?((?:\\?\/[\w-]+)+)\\?\/(?![?*{]|\\[QE]|\(\?[a-zA-Z-]*\))/.exec(source)
  // In JavaScript `\A` is the letter, and no path starts with it.
  return prefix?.[1]?.match(/[\w-]+/g) ?? []
}

function mayBranchAtTop(source: string): boolean {
  if (!source.includes('|')) return false
  if (/\\[Qc]/.test(source)) return true
  const bare = source.replace(/\\./gs, 'x').replace(/\[[^[\]()|]+\]/g, 'x')
  if (/[[\]]/.test(bare)) return true
  let depth = 0
  for (const char of bare) {
    if (char === '(') depth++
    else if (char === ')') depth--
    else if (char === '|' && depth <= 0) return true
  }
  return false
}

/** The same for `URLPattern` syntax, where a group that may be left out takes the slash before it along. */
export function urlPatternPrefix(pathname: string): string[] {
  const simple = /^(?:\/(?:[\w-]+|:\w+(?:\([^()/]*\))?[?*+]?|\*))*\/?$/.test(pathname)
  return (simple && /^(?:\/[\w-]+)+/.exec(pathname)?.[0].match(/[\w-]+/g)) || []
}
