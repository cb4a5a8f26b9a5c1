// Reads the public API from the built declarations, which is what a user's compiler sees.
import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import ts from 'typescript'

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'))
const entries = Object.entries(exports)
  .filter(([, target]) => target.types)
  .map(([path, target]) => ({
    name: `fetchward${path.slice(1)}`,
    file: resolve(target.types),
    code: resolve(target.default),
  }))

const program = ts.createProgram(
  entries.map(({ file }) => file),
  { module: ts.ModuleKind.Preserve, noLib: true, types: [] },
)
const checker = program.getTypeChecker()
const printer = ts.createPrinter({ removeComments: true })

const targetOf = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)
const byName = (a, b) => a.name.localeCompare(b.name, 'en')

/** The top-level statements of ours that declare a symbol. */
function statementsOf(symbol) {
  return (symbol.declarations ?? [])
    .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
    .filter((node) => node.parent && ts.isSourceFile(node.parent) && node.parent.fileName.startsWith(resolve('dist')))
}

function descendants(node, found = []) {
  found.push(node)
  node.forEachChild((child) => void descendants(child, found))
  return found
}

function describe(name, symbol, isValue = false) {
  const statements = statementsOf(symbol)
  const nodes = statements.flatMap((statement) => descendants(statement))
  const mentioned = nodes.filter(ts.isIdentifier).flatMap((node) => checker.getSymbolAtLocation(node) ?? [])
  return {
    name,
    symbol,
    text: statements
      .map((node) => printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()))
      .join('\n')
      .replace(/^(export )?(declare )?/gm, '')
      .replace(/^(?=class |const )/, isValue ? '' : '/* type only */ ')
      .replace(/^ *(#private|private .*);\n/gm, '')
      .replaceAll('    ', '  '),
    documented: symbol.getDocumentationComment(checker).length > 0,
    usesAny: nodes.some((node) => node.kind === ts.SyntaxKind.AnyKeyword),
    mentions: mentioned.map(targetOf).filter((other) => statementsOf(other).length > 0),
  }
}

/** Each entry with its exports, and the types that those mention but no entry exports. */
export async function publicApi() {
  const api = []
  for (const { name, file, code } of entries) {
    const values = await import(code)
    const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
    const exported = symbols.map((symbol) => describe(symbol.name, targetOf(symbol), symbol.name in values))
    api.push({ name, exported: exported.sort(byName) })
  }
  const seen = new Set(api.flatMap(({ exported }) => exported.map(({ symbol }) => symbol)))
  return api.map((entry) => {
    const reached = [...entry.exported]
    for (const { mentions } of reached) {
      for (const symbol of mentions) {
        if (!seen.has(symbol)) reached.push(describe(symbol.name, symbol))
        seen.add(symbol)
      }
    }
    return { ...entry, unnamed: reached.slice(entry.exported.length).sort(byName) }
  })
}

/** One entry as text. */
export function report({ name, exported, unnamed }) {
  const parts = [`// ${name}. Written by \`npm run api\`.`, ...exported.map(({ text }) => text)]
  if (unnamed.length > 0) parts.push('// Not exported, but part of the types above', ...unnamed.map(({ text }) => text))
  return `${parts.join('\n\n')}\n`
}
