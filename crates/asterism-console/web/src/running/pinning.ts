/** Makes a query read other rows in the place of its tables, by `WITH` queries of the same names. */

import type { Relation } from '../catalog/catalog';
import { identifier, type TableName, tableName } from '../sql/quoting';
import { freshName, type NamedQuery, statements } from '../sql/statements';
import { nameOf, significantTokens } from '../sql/tokens';
import { columnNames } from '../sql/values';

export interface Pin extends TableName {
  /** The query that stands in for the table. */
  sql: string;
}

type View = Pick<Relation, 'schema' | 'name' | 'definition' | 'columns'>;

function mentions(sql: string, { name }: TableName): boolean {
  return significantTokens(sql).some((token) => nameOf(token) === name);
}

/** A view would read the real tables, so each that leads to a pinned one is written out, after what it reads. */
function withViews(sql: string, pins: readonly Pin[], views: readonly View[]) {
  const all: (Pin & { columns?: string[] })[] = pins.map(({ schema, name, sql }) => ({
    schema,
    name,
    sql,
  }));
  const seen = new Set<View>();
  const visit = (text: string) => {
    for (const view of views) {
      if (seen.has(view) || !view.definition || !mentions(text, view)) continue;
      seen.add(view);
      const [definition = ''] = statements(view.definition);
      visit(definition);
      if (all.some((pin) => mentions(definition, pin))) {
        all.push({ ...view, sql: definition, columns: columnNames(view.columns) });
      }
    }
  };
  visit(sql);
  return all;
}

/** A `WITH` query has no schema, so `schema.table` loses its own. */
function unqualified(sql: string, standIns: ReadonlyMap<string, string>): string {
  const tokens = significantTokens(sql);
  const defines = (name: string) =>
    tokens.some(
      (token, at) =>
        nameOf(token) === name && nameOf(tokens[at + 1]) === 'as' && tokens[at + 2]?.text === '(',
    );
  let [text, copied] = ['', 0];
  tokens.forEach((first, at) => {
    const last = tokens[at + 2];
    const [schema, name] = [nameOf(first), nameOf(last)];
    if (!last || schema === null || name === null || tokens[at + 1]?.text !== '.') return;
    const standIn = standIns.get(tableName({ schema, name }));
    if (standIn === undefined) return;
    if (defines(standIn)) {
      throw new Error(`a WITH query has the name of the table ${name}. Rename it to run a series`);
    }
    text += sql.slice(copied, first.from) + identifier(standIn);
    copied = last.from + last.text.length;
  });
  return text + sql.slice(copied);
}

export function pinTables(sql: string, pins: readonly Pin[], views: readonly View[]) {
  const all = withViews(sql, pins, views);
  const standIns = new Map<string, string>();
  const bareNames = all.filter(({ schema }) => schema === 'public').map(({ name }) => name);
  for (const table of all) {
    const taken = table.schema === 'public' ? [] : [...bareNames, ...standIns.values()];
    standIns.set(tableName(table), freshName(table.name, taken));
  }
  const queries = all.map((table): NamedQuery => ({
    name: standIns.get(tableName(table)) ?? table.name,
    sql: table.columns ? unqualified(table.sql, standIns) : table.sql,
    columns: table.columns,
  }));
  return { queries, body: unqualified(sql, standIns) };
}
