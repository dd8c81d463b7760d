/** The statements that change one drawn row. Every value goes as a parameter. */

import type { Column, Value } from '../api';
import { whereClause } from '../sql/conditions';
import { identifier } from '../sql/quoting';

export interface Statement {
  sql: string;
  parameters: Value[];
}

export interface RowEdit {
  /** Counts the rows that `change` would reach. */
  count: Statement;
  change: Statement;
  verb: 'Update' | 'Delete';
}

export interface DrawnRow {
  table: string;
  columns: readonly Column[];
  row: readonly Value[];
  /** Without a key, a row is known by all its values. */
  keyName?: string;
}

/**
 * `changes` has the new values by column, or is null to delete the row. The old values of those
 * columns are part of the condition, so a row that someone else has changed is not overwritten.
 */
export function rowEdit(
  { table, columns, row, keyName }: DrawnRow,
  changes: ReadonlyMap<string, Value> | null,
): RowEdit {
  const parameters: Value[] = [];
  const bound = (value: Value) => `$${parameters.push(value)}`;
  const where = whereClause(
    columns.flatMap(({ name }, at) => {
      if (keyName !== undefined && name !== keyName && !changes?.has(name)) return [];
      const value = row[at] ?? null;
      return `${identifier(name)} ${value === null ? 'IS NULL' : `= ${bound(value)}`}`;
    }),
  );
  const count = { sql: `SELECT count(*) FROM ${table}${where}`, parameters: [...parameters] };
  if (!changes) {
    return { count, change: { sql: `DELETE FROM ${table}${where}`, parameters }, verb: 'Delete' };
  }
  const settings = [...changes].map(
    ([name, value]) => `${identifier(name)} = ${value === null ? 'NULL' : bound(value)}`,
  );
  const sql = `UPDATE ${table}\nSET ${settings.join(', ')}${where}`;
  return { count, change: { sql, parameters }, verb: 'Update' };
}
