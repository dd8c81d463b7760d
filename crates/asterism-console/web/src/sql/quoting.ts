/** Every name and value that the page writes into SQL passes through here. */

import type { Column, Value } from '../api';
import { isNumeric, valueText } from './values';

/** Words that cannot be bare names: PostgreSQL's, and those that this dialect's parser adds. */
export const RESERVED: ReadonlySet<string> = new Set(
  `all analyse analyze and anti any array as asc asymmetric authorization between bigint binary bit
  boolean both by case cast char character check cluster coalesce collate collation column
  concurrently connect constraint create cross current_catalog current_date current_role
  current_schema current_time current_timestamp current_user dec decimal default deferrable desc
  dimension distinct distribute do else end except exclude exists explain extract false fetch float
  for foreign freeze from full grant greatest group grouping having ilike in initially inner inout
  int integer intersect interval into is isnull join lateral leading least left like limit localtime
  localtimestamp minus national natural nchar none normalize not notnull null nullif numeric offset
  on only or order out outer overlaps overlay partition pivot placing position precision primary
  qualify real references returning right row sample select semi session_user set setof similar
  smallint some sort struct substring symmetric system_user table tablesample then time timestamp to
  top trailing treat trim true union unique unnest unpivot user using values varchar variadic verbose
  view when where window with`.split(/\s+/),
);

const NUMBER = /^-?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

export interface TableName {
  schema: string;
  name: string;
}

export function isReserved(word: string): boolean {
  return RESERVED.has(word.toLowerCase());
}

export function identifier(name: string): string {
  const isPlain = /^[a-z_][a-z0-9_]*$/.test(name) && !isReserved(name);
  return isPlain ? name : `"${name.replaceAll('"', '""')}"`;
}

/** The name of a function or of an argument, which matches in any letter case. */
export function declaredName(name: string): string {
  return /^[a-z_]\w*$/i.test(name) ? name : identifier(name);
}

export function qualifiedName({ schema, name }: TableName): string {
  return `${identifier(schema)}.${identifier(name)}`;
}

export function tableName(table: TableName): string {
  return table.schema === 'public' ? identifier(table.name) : qualifiedName(table);
}

export function textLiteral(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** Bare if it is a number. Otherwise it is quoted, and the server says what is wrong with it. */
export function numberLiteral(text: string): string {
  return NUMBER.test(text.trim()) ? text.trim() : textLiteral(text);
}

/** A value of a column, with the column's type even where nothing else would give it one. */
export function literal(value: Value, column: Column): string {
  if (value === null) return 'NULL';
  const text = valueText(value);
  if (column.kind === 'text') return textLiteral(text);
  if (column.kind === 'integer') return numberLiteral(text);
  return `CAST(${textLiteral(text)} AS ${column.type})`;
}

/** What the user typed, to be compared with a column. */
export function typedLiteral(text: string, column: Column | undefined): string {
  return column && isNumeric(column) ? numberLiteral(text) : textLiteral(text);
}

/** Splits `a, 'b, c'` at its commas. Quotes keep a value's commas and outer spaces. */
export function splitList(text: string): string[] {
  const items = text.matchAll(/\s*(?:'((?:[^']|'')*)'\s*(?=,|$)|([^,]+))/g);
  return [...items].flatMap(([, quoted, bare = '']) => {
    if (quoted !== undefined) return [quoted.replaceAll("''", "'")];
    return bare.trim() === '' ? [] : [bare.trim()];
  });
}
