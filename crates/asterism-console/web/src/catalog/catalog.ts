import { create } from 'zustand';

import { type Column, select } from '../api';
import { type Declaration, loadDeclarations } from '../functions/declarations';
import { type TableName, tableName } from '../sql/quoting';
import { describedColumn } from '../sql/values';
import { asError } from '../ui/asynchrony';

export interface Relation extends TableName {
  /** Its name in SQL, which also identifies it in the page. */
  sql: string;
  /** Its name for reading. `asterism.table_versions` spells it the same way. */
  label: string;
  kind: 'table' | 'view' | 'external' | 'system';
  columns: Column[];
  rowCount: number | null;
  /** When its latest version was committed. */
  changedAt: string | null;
  definition: string | null;
}

export interface Catalog {
  relations: Relation[];
  systemTables: Relation[];
  functions: Declaration[];
}

const RELATIONS = `
SELECT t.table_schema AS schema, t.table_name AS name, s.row_count, h.changed_at, v.view_definition
FROM information_schema.tables AS t
LEFT JOIN asterism.tables AS s USING (table_schema, table_name)
LEFT JOIN information_schema.views AS v USING (table_schema, table_name)
LEFT JOIN (SELECT table_name AS label, max(committed_at) AS changed_at FROM asterism.table_versions GROUP BY 1) AS h
  ON h.label = CASE t.table_schema WHEN 'public' THEN '' ELSE t.table_schema || '.' END || t.table_name
WHERE t.table_schema NOT IN ('pg_catalog', 'information_schema')
ORDER BY t.table_schema <> 'public', 1, 2`;

const COLUMNS = `
SELECT table_schema AS schema, table_name AS name, column_name, data_type
FROM information_schema.columns
WHERE table_schema NOT IN ('pg_catalog', 'information_schema')
ORDER BY ordinal_position`;

interface RelationRow extends TableName {
  row_count: number | null;
  changed_at: string | null;
  view_definition: string | null;
}

export function relationLabel({ schema, name }: TableName): string {
  return schema === 'public' ? name : `${schema}.${name}`;
}

function kindOf(row: RelationRow): Relation['kind'] {
  if (row.schema === 'asterism') return 'system';
  if (row.view_definition !== null) return 'view';
  return row.row_count === null ? 'external' : 'table';
}

async function loadCatalog(): Promise<Catalog> {
  const [rows, columnRows, functions] = await Promise.all([
    select<RelationRow>(RELATIONS, { background: true }),
    select<TableName & { column_name: string; data_type: string }>(COLUMNS, { background: true }),
    loadDeclarations(),
  ]);
  const all = new Map<string, Relation>();
  for (const row of rows) {
    all.set(tableName(row), {
      schema: row.schema,
      name: row.name,
      sql: tableName(row),
      label: relationLabel(row),
      kind: kindOf(row),
      columns: [],
      rowCount: row.row_count,
      changedAt: row.changed_at,
      definition: row.view_definition,
    });
  }
  for (const row of columnRows) {
    all.get(tableName(row))?.columns.push(describedColumn(row.column_name, row.data_type));
  }
  return {
    relations: [...all.values()].filter(({ kind }) => kind !== 'system'),
    systemTables: [...all.values()].filter(({ kind }) => kind === 'system'),
    functions,
  };
}

export const useCatalog = create<Catalog & { isLoaded: boolean; error: Error | null }>(() => ({
  relations: [],
  systemTables: [],
  functions: [],
  isLoaded: false,
  error: null,
}));

let lastRefresh = Promise.resolve();

/** Refreshes take turns, so an older answer never replaces a newer one. */
export function refreshCatalog(): Promise<void> {
  lastRefresh = lastRefresh.then(async () => {
    try {
      const { relations, systemTables, functions } = await loadCatalog();
      // What has not changed keeps its identity, so nothing that depends on it is redone.
      const kept = <T>(old: T, fresh: T) =>
        JSON.stringify(old) === JSON.stringify(fresh) ? old : fresh;
      useCatalog.setState((old) => ({
        relations: kept(old.relations, relations),
        systemTables: kept(old.systemTables, systemTables),
        functions: kept(old.functions, functions),
        isLoaded: true,
        error: null,
      }));
    } catch (thrown) {
      useCatalog.setState({ error: asError(thrown) });
    }
  });
  return lastRefresh;
}

export function relationOptions(relations: readonly Relation[]) {
  return relations.map(({ sql, label }) => ({ value: sql, label }));
}
