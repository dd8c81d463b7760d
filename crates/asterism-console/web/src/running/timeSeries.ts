/** A time series is one query, run for each version of a table or each period of one of its columns. */

import { inputTables, select, type StatementOptions } from '../api';
import { type Relation, relationLabel } from '../catalog/catalog';
import { identifier, qualifiedName, tableName, textLiteral } from '../sql/quoting';
import { indented, withQueries } from '../sql/statements';
import { type Pin, pinTables } from './pinning';

export const PERIODS = ['year', 'quarter', 'month', 'week', 'day', 'hour', 'minute'] as const;

export interface SeriesSettings {
  over: 'versions' | 'column';
  /** Where these are empty or do not suit the query, the first that suits is taken. */
  table: string;
  column: string;
  period: (typeof PERIODS)[number];
  /** Whether a step also has the rows of the periods before it. */
  cumulative: boolean;
  steps: number;
}

export interface SeriesStep {
  label: string;
  sql: string;
}

export interface SeriesPlan {
  /** The tables that the series could be over, and the one that it is. */
  tables: Relation[];
  table: Relation;
  column: string;
  steps: SeriesStep[];
}

export function timeColumns({ columns }: Relation): string[] {
  return columns.filter(({ kind }) => kind === 'time').map(({ name }) => name);
}

function stepSql(sql: string, lead: string, pins: Pin[], relations: readonly Relation[]): string {
  const { queries, body } = pinTables(sql, pins, relations);
  return withQueries(queries, `SELECT ${lead}, * FROM (\n${indented(body)}\n) AS step`);
}

interface Version {
  table_name: string;
  version: number;
  at: number;
}

/** The other tables are as they were at that commit, or else at their oldest kept version. */
export function versionPins(step: Version, inputs: readonly Relation[], history: Version[]): Pin[] {
  return inputs.map((input) => {
    const own = history.filter(({ table_name }) => table_name === relationLabel(input));
    const then = own.includes(step) ? step : (own.findLast(({ at }) => at <= step.at) ?? own[0]);
    const asOf = then ? ` FOR VERSION AS OF ${then.version}` : '';
    return { ...input, sql: `SELECT * FROM ${qualifiedName(input)}${asOf}` };
  });
}

async function versionSteps(table: Relation, inputs: Relation[], options: StatementOptions) {
  const history = await select<Version>(
    `SELECT table_name, version, extract(epoch FROM committed_at) AS at FROM asterism.table_versions
     WHERE table_name IN (${inputs.map(({ label }) => textLiteral(label)).join(', ')}) ORDER BY version`,
    options,
  );
  return history
    .filter(({ table_name }) => table_name === table.label)
    .map((step) => ({
      label: `Version ${step.version}`,
      lead: `${step.version} AS table_version`,
      pins: versionPins(step, inputs, history),
    }));
}

async function periodSteps(
  table: Relation,
  column: string,
  { period, cumulative, steps }: SeriesSettings,
  options: StatementOptions,
) {
  const time = identifier(column);
  const ownType = table.columns.find(({ name }) => name === column)?.type ?? '';
  const isWholeDays = period !== 'hour' && period !== 'minute';
  const type = ownType.includes('with time') ? 'timestamptz' : isWholeDays ? 'date' : 'timestamp';
  const length = period === 'quarter' ? '3 months' : `1 ${period}`;
  const periods = await select<{ opens: string; closes: string }>(
    `SELECT CAST(opens AS ${type}) AS opens, CAST(opens + interval '${length}' AS ${type}) AS closes
     FROM (SELECT DISTINCT date_trunc('${period}', ${time}) AS opens FROM ${qualifiedName(table)}
           WHERE ${time} IS NOT NULL) AS periods ORDER BY 1 DESC LIMIT ${steps}`,
    options,
  );
  return periods.reverse().map(({ opens, closes }) => {
    const [from, to] = [`${type} ${textLiteral(opens)}`, `${type} ${textLiteral(closes)}`];
    const within = `${cumulative ? '' : `${time} >= ${from} AND `}${time} < ${to}`;
    return {
      label: opens,
      lead: `${from} AS time_period`,
      pins: [{ ...table, sql: `SELECT * FROM ${qualifiedName(table)}\nWHERE ${within}` }],
    };
  });
}

export async function planSeries(
  sql: string,
  settings: SeriesSettings,
  relations: readonly Relation[],
  options: StatementOptions,
): Promise<SeriesPlan> {
  const read = (await inputTables(sql, options)).map(tableName);
  const inputs = relations
    .filter((relation) => read.includes(relation.sql))
    .sort((a, b) => (b.rowCount ?? 0) - (a.rowCount ?? 0));
  const byVersion = settings.over === 'versions';
  const tables = byVersion ? inputs : inputs.filter((input) => timeColumns(input).length > 0);
  const table = tables.find((other) => other.sql === settings.table) ?? tables[0];
  if (!table) {
    throw new Error(
      inputs.length === 0
        ? 'the query reads no stored table, so it has no history. Load its data as a table first'
        : 'no table that the query reads has a date or timestamp column. Use versions instead',
    );
  }
  const columns = timeColumns(table);
  const column = columns.includes(settings.column) ? settings.column : (columns[0] ?? '');
  const moments = byVersion
    ? (await versionSteps(table, inputs, options)).slice(-settings.steps)
    : await periodSteps(table, column, settings, options);
  if (moments.length === 0) throw new Error(`no row of ${table.label} has a value in ${column}`);
  const steps = moments.map(({ label, lead, pins }) => ({
    label,
    sql: stepSql(sql, lead, pins, relations),
  }));
  return { tables, table, column, steps };
}

/** All the steps as one query, for a download or a plan. */
export function wholeSeriesSql(steps: readonly SeriesStep[]): string {
  return steps.map(({ sql }) => `(${sql})`).join('\nUNION ALL\n');
}
