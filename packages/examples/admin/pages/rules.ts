import { ConfigurationError } from 'fetchward'
import type { SqlRules } from 'fetchward/sql'
import { html } from 'hono/html'
import type { Database, RuleRow } from '../database.ts'
import { type Form, field, hidden, Mistake, type Page, row } from './page.ts'

const COLUMNS = '5rem 2fr 1fr 2fr'

const KINDS = {
  URL: {
    title: 'Rules',
    noun: 'rule',
    help: html`The first pattern that matches decides, and a request that none matches is denied. Any one role is
      enough; <code>permitAll</code> admits everyone, and no role nobody. Rows of one pattern and method count as one. The code pins <code>/admin/**</code> to
      <code>ADMIN</code>, ahead of these.`,
  },
  MENU: {
    title: 'Menu',
    noun: 'entry',
    help: 'An entry shows to those who have one of its roles, and whom the rules let open its path.',
  },
}

/** Edits the rows of one type in `fetchward_rules`. `reload` puts them in force. */
export function rulesPage(
  db: Database,
  type: RuleRow['type'],
  source: Pick<SqlRules<unknown>, 'preview'>,
  reload: () => Promise<void>,
): Page {
  const { title, noun, help } = KINDS[type]

  const fieldsOf = (rule: Partial<RuleRow & { id: number }>) => [
    hidden('id', rule.id),
    field('Order', 'order', rule.sort_order, html`type="number" required`),
    field(type === 'URL' ? 'Pattern' : 'Path', 'pattern', rule.pattern, 'required'),
    type === 'URL'
      ? field('Methods', 'method', rule.method, html`placeholder="all"`)
      : field('Label', 'label', rule.label),
    field('Roles', 'attribute', rule.attribute, html`placeholder="nobody"`),
  ]

  /** A malformed row would stop every reload, so it must not be saved. */
  async function vetted(form: Form): Promise<RuleRow> {
    const [pattern, attribute] = [form('pattern').trim(), form('attribute').trim()]
    const [method, label] = [form('method').trim() || null, form('label').trim() || null]
    await source.preview([[pattern, attribute, type === 'URL' ? method : label]]).catch((error) => {
      // There is one row, so its place says nothing.
      throw error instanceof ConfigurationError
        ? new Mistake(`Not saved${error.message.slice(error.option.length)}`)
        : error
    })
    return { type, sort_order: wholeNumber(form, 'order'), pattern, attribute, method, label }
  }

  async function change(statement: { execute(): Promise<unknown> }): Promise<void> {
    await statement.execute()
    await reload()
  }

  const table = 'fetchward_rules'
  return {
    title,
    async render() {
      const rules = await db
        .selectFrom(table)
        .selectAll()
        .where('type', '=', type)
        .orderBy('sort_order')
        .orderBy('id')
        .execute()
      return html`<p>${help}</p>
        ${rules.map((rule) => row(`The ${noun} ${rule.pattern}`, COLUMNS, fieldsOf(rule), 'Save', 'Delete'))}
        ${row(`New ${noun}`, COLUMNS, fieldsOf({ sort_order: (rules.at(-1)?.sort_order ?? 0) + 10 }), 'Add')}`
    },
    actions: {
      add: async (form) => change(db.insertInto(table).values(await vetted(form))),
      save: async (form) =>
        change(
          db
            .updateTable(table)
            .set(await vetted(form))
            .where('id', '=', wholeNumber(form, 'id')),
        ),
      delete: (form) => change(db.deleteFrom(table).where('id', '=', wholeNumber(form, 'id'))),
    },
  }
}

function wholeNumber(form: Form, name: string): number {
  if (!/^-?\d{1,9}$/.test(form(name))) throw new Mistake(`The ${name} must be a whole number`)
  return Number(form(name))
}
