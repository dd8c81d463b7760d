import { ApiError, type Column, select } from '../api';
import { describedColumn } from '../sql/values';
import { asError } from '../ui/asynchrony';
import { type Context, pipelineSql } from './pipelineSql';
import { upstream } from './steps';

export interface Check {
  columns: Context['columns'];
  /** Why the server cannot plan a step, by its id. */
  errors: Partial<Record<string, Error>>;
}

/** Has the server plan each step, without running it. `known` spares it the unchanged ones. */
export async function checkSteps(
  context: Omit<Context, 'columns'>,
  known: Map<string, Column[]>,
  signal: AbortSignal,
): Promise<Check> {
  const check: Check = { columns: {}, errors: {} };
  const ordered = new Set(context.steps.flatMap(({ id }) => upstream(context.steps, id)));
  for (const { id, inputs } of ordered) {
    const { sql } = pipelineSql(id, { ...context, columns: check.columns });
    if (!sql || Object.values(inputs).some((input) => input && !check.columns[input])) continue;
    try {
      if (!known.has(sql)) {
        const rows = await select<{ column_name: string; data_type: string }>(`DESCRIBE ${sql}`, {
          background: true,
          queryOnly: true,
          signal,
        });
        known.set(
          sql,
          rows.map((row) => describedColumn(row.column_name, row.data_type)),
        );
      }
      check.columns[id] = known.get(sql);
    } catch (thrown) {
      if (thrown instanceof ApiError && thrown.isCancelled) throw thrown;
      check.errors[id] = asError(thrown);
    }
  }
  return check;
}
