/** The report's search. `lookUp` is the matrix's `lookup`. Where scripts are off, the page shows every row. */
export function scriptWith(lookUp: string | undefined): string {
  return `const lookUp = ${lookUp}${SEARCH}`
}

const SEARCH = String.raw`
const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS']
const REASONS = {
  'no-rule': 'No rule matches',
  'no-chain': 'No chain matches',
  firewall: 'The firewall refuses it',
  ambiguous: 'Routers read this path in several ways. Ask fetchward explain',
}
const ruleRows = document.querySelectorAll('#rules tbody tr')
const users = [...document.querySelectorAll('#rules thead .user')].map((heading) => heading.textContent)

function element(name, children, properties) {
  const made = Object.assign(document.createElement(name), properties)
  made.append(...children)
  return made
}

// For a path or a URL, with or without a method: each answer, with the methods that get it. A pattern is only text.
function answersTo(text) {
  const [, method, path] = /^(?:([a-z-]+) +)?(?:https?:\/\/[^/]+(?=\/))?(\/[^*{]*)$/i.exec(text.trim()) ?? []
  const answers = new Map()
  for (const name of !path || !lookUp ? [] : method ? [method.toUpperCase()] : METHODS) {
    const answer = lookUp(name, path)
    const key = JSON.stringify(answer)
    if (!answers.has(key)) answers.set(key, { ...answer, path, methods: [] })
    answers.get(key).methods.push(name)
  }
  return [...answers.values()]
}

function paragraphOf({ methods, path, decidedBy, cells }) {
  const deciders = decidedBy.map((outcome) => {
    const row = ruleRows[outcome]
    if (!row) return [REASONS[outcome] ?? 'A rule decides it. Ask fetchward explain which']
    const link = element('a', [row.dataset.location + ' ' + row.querySelector('code').textContent], { href: '#' + row.id })
    return [link, ' lets in ' + row.cells[1].textContent]
  })
  const groups = Object.entries({ granted: 'Yes', depends: 'Depends', denied: 'No' }).flatMap(([cell, label]) => {
    const names = users.filter((_, index) => cells[index] === cell)
    return names.length > 0 ? [[element('b', [label], { className: 'tag ' + cell }), ' ' + names.join(', ')]] : []
  })
  const caution = deciders.length > 1 ? [['Which of these applies depends on how a router reads the path, or on more than the path:']] : []
  const lines = [...caution, ...deciders, ...groups].map((line) => element('span', line))
  return element('p', [element('code', [methods.join(', ') + ' ' + path]), ...lines])
}

for (const section of document.querySelectorAll('.matrix')) {
  const [search, input, select, output, panel] = ['.search', 'input', 'select', 'output', '.answer'].map((name) => section.querySelector(name))
  const rows = [...section.querySelectorAll('tbody tr')].map((row) => {
    const [requests, who, ...cells] = row.cells
    return { row, cells, text: (requests.textContent + ' ' + who.textContent).toLowerCase() }
  })
  const filter = () => {
    const answers = panel ? answersTo(input.value) : []
    const deciding = answers.flatMap(({ decidedBy }) => decidedBy)
    const words = input.value.toLowerCase().split(/\s+/)
    for (const [index, { row, cells, text }] of rows.entries()) {
      const isClosed = select.value !== '' && cells[select.value].classList.contains('denied')
      row.hidden = isClosed || !(answers.length > 0 ? deciding.includes(index) : words.every((word) => text.includes(word)))
    }
    panel?.replaceChildren(...answers.map(paragraphOf))
    output.value = rows.filter(({ row }) => !row.hidden).length + ' of ' + rows.length + ' shown'
  }
  search.addEventListener('input', filter)
  // Going back restores the controls without an input event, and after this script has run.
  for (const name of ['pageshow', 'popstate']) addEventListener(name, () => setTimeout(filter))
  addEventListener('click', ({ target }) => {
    if (!target.hash || !section.querySelector('tr' + target.hash)?.hidden) return
    input.value = select.value = ''
    filter()
  })
  search.hidden = false
  filter()
}
`
