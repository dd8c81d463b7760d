import type { Completion } from '@codemirror/autocomplete';

import type { Catalog, Relation } from '../catalog/catalog';
import type { Declaration } from '../functions/declarations';
import { identifier } from '../sql/quoting';
import { statementAt } from '../sql/statements';
import { nameOf, significantTokens, type Token, tokenize } from '../sql/tokens';

export const KEYWORDS =
  `SELECT,FROM,WHERE,GROUP BY,HAVING,ORDER BY,LIMIT,OFFSET,JOIN,LEFT JOIN,ON,USING,AS,AND,
OR,NOT,IN,IS NULL,IS NOT NULL,BETWEEN,LIKE,DISTINCT,UNION ALL,WITH,CASE,WHEN,THEN,ELSE,END,DESC,OVER,
PARTITION BY,DIMENSION,FOR VERSION AS OF,FOR TIMESTAMP AS OF,CREATE TABLE,CREATE VIEW,INSERT INTO,
VALUES,UPDATE,SET,DELETE FROM,DROP TABLE,EXPLAIN,ANALYZE,DESCRIBE,BEGIN,COMMIT,ROLLBACK`.split(
    /,\s*/,
  );

const SCALAR_FUNCTIONS = `abs array_agg avg cast ceil coalesce concat count date_trunc extract floor
generate_series greatest lag lead least length ln lower max median min now nullif power rank read_csv
read_json read_parquet replace round row_number split_part sqrt stddev string_agg substring sum
to_char trim unnest upper`.split(/\s+/);

function columnsOf({ columns, label }: Relation): Completion[] {
  return columns.map(({ name, type }) => ({
    label: name,
    apply: identifier(name),
    type: 'column',
    detail: `${type} · ${label}`,
    boost: 3,
  }));
}

/** Its arguments, and the columns of its result. */
function wordsOf({ name: owner, arguments: parameters, output }: Declaration): Completion[] {
  const results = output.split(', ').filter((name) => /^\w+$/.test(name) && name !== 'key');
  return [
    ...results.map((label) => ({ label, type: 'column', detail: owner, boost: 3 })),
    ...parameters.map(({ name, takes, description }) => ({
      label: name,
      type: 'argument',
      detail: takes,
      info: description.replaceAll('`', ''),
      boost: 2,
    })),
  ];
}

function afterDot(qualifier: string, tokens: Token[], relations: Relation[]): Completion[] {
  const names = tokens.map(nameOf).filter((name) => name !== 'as');
  const isAliased = ({ name }: Relation) =>
    names.some((other, at) => other === name && names[at + 1] === qualifier);
  const inSchema = relations
    .filter(({ schema }) => schema === qualifier)
    .map(({ name, kind }) => ({
      label: name,
      apply: identifier(name),
      type: 'table',
      detail: kind,
    }));
  const tables = relations.filter((table) => table.name === qualifier || isAliased(table));
  return [...inSchema, ...tables.flatMap(columnsOf)];
}

/** What could replace the word that starts at `from` and has the cursor, or null in a string or comment. */
export function completionsAt(sql: string, cursor: number, catalog: Catalog) {
  const before = tokenize(sql.slice(0, cursor));
  const last = before.at(-1);
  if (last && ['text', 'comment', 'number', 'quoted'].includes(last.kind)) return null;
  const word = last?.kind === 'word' ? before.pop() : undefined;
  const from = word?.from ?? cursor;

  const span = statementAt(sql, cursor);
  const tokens = significantTokens(sql.slice(span?.from, span?.to));
  const relations = [...catalog.relations, ...catalog.systemTables];
  if (before.at(-1)?.text === '.') {
    return { from, options: afterDot(nameOf(before.at(-2)) ?? '', tokens, relations) };
  }

  const mentioned = new Set(tokens.map(nameOf));
  const called = catalog.functions.filter(({ name }) => mentioned.has(name.toLowerCase()));
  const previous = nameOf(before.findLast(({ kind }) => kind !== 'space')) ?? '';
  const wantsTable = ['from', 'join', 'into', 'update', 'table'].includes(previous);
  const boost = wantsTable ? 4 : 0;
  const options: Completion[] = [
    { label: 'asterism', type: 'table', detail: 'schema of system tables', boost: -1 },
    ...catalog.relations.map(({ label, sql: apply, kind }) => ({
      label,
      apply,
      type: 'table',
      detail: kind,
      boost: boost + 1,
    })),
    ...catalog.functions.map(({ name, kind, summary }) => ({
      label: name,
      type: 'function',
      detail: `${kind} function`,
      info: summary,
      boost,
    })),
  ];
  if (wantsTable) return { from, options };
  options.push(
    ...relations.filter(({ name }) => mentioned.has(name)).flatMap(columnsOf),
    ...called.flatMap(wordsOf),
    ...SCALAR_FUNCTIONS.map((label) => ({ label, type: 'function' })),
    ...KEYWORDS.map((label) => ({ label, type: 'keyword' })),
  );
  return { from, options };
}
