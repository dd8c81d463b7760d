import { identifier } from './quoting';
import { nameOf, significantTokens, tokenize } from './tokens';

/** SQL, or what must be filled in before there can be any. */
export type Draft = { sql: string; problem?: undefined } | { sql?: undefined; problem: string };

export interface Span {
  from: number;
  to: number;
}

/** Each statement, without its semicolon and the comments around it. */
export function statementSpans(sql: string): Span[] {
  const spans: Span[] = [];
  let open: Span | null = null;
  for (const { text, from } of significantTokens(sql)) {
    if (text === ';') open = null;
    else if (open) open.to = from + text.length;
    else spans.push((open = { from, to: from + text.length }));
  }
  return spans;
}

export function statements(sql: string): string[] {
  return statementSpans(sql).map(({ from, to }) => sql.slice(from, to));
}

/** The statement that has the cursor, or else the one before it. */
export function statementAt(sql: string, cursor: number): Span | null {
  const spans = statementSpans(sql);
  return spans.findLast(({ from }) => from <= cursor) ?? spans[0] ?? null;
}

/** Whether it is one statement that only reads, and so can be run again unasked. */
export function isQuery(sql: string): boolean {
  if (statementSpans(sql).length !== 1) return false;
  const words = significantTokens(sql)
    .filter(({ kind }) => kind === 'word')
    .map(nameOf);
  const writes = words.some(
    (word, at) =>
      word === 'into' ||
      (word === 'delete' && words[at + 1] === 'from') ||
      (word === 'set' && words.slice(0, at).includes('update')),
  );
  return !writes && ['select', 'with', 'values', 'table'].includes(words[0] ?? '');
}

/** Indents each line, but for those inside a string or a name, whose spaces are data. */
export function indented(sql: string): string {
  const parts = tokenize(sql).map(({ kind, text }) =>
    kind === 'space' ? text.replaceAll('\n', '\n  ') : text,
  );
  return `  ${parts.join('')}`;
}

export interface NamedQuery {
  name: string;
  sql: string;
  columns?: string[];
}

export function withQueries(queries: readonly NamedQuery[], body: string): string {
  if (queries.length === 0) return body;
  const clauses = queries.map(({ name, sql, columns }) => {
    const list = columns ? ` (${columns.map(identifier).join(', ')})` : '';
    return `${identifier(name)}${list} AS (\n${indented(sql)}\n)`;
  });
  return `WITH ${clauses.join(', ')}\n${body}`;
}

/** `wanted`, or with the first number after it that makes it new. */
export function freshName(wanted: string, taken: readonly string[]): string {
  let name = wanted;
  for (let number = 2; taken.includes(name); number++) name = `${wanted}_${number}`;
  return name;
}
