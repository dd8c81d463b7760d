import type { Column, Value } from '../api';
import { quantity, type Table } from '../sql/values';

/**
 * For each key, a measure at two steps of a time series and the difference, with the largest first.
 * The series' first column is its step. A key that one of the steps lacks has NULL there.
 */
export function changesBetween(
  { columns, rows }: Table,
  steps: [from: string, to: string],
  keys: readonly number[],
  measure: number,
): { table: Table; hasRepeats: boolean } {
  const pairs = new Map<string, { key: Value[]; ends: (number | null | undefined)[] }>();
  let hasRepeats = false;
  for (const row of rows) {
    for (const [end, step] of steps.entries()) {
      if (String(row[0]) !== step) continue;
      const key = keys.map((at) => row[at] ?? null);
      const pair = pairs.get(JSON.stringify(key)) ?? { key, ends: [] };
      hasRepeats ||= pair.ends[end] !== undefined;
      pair.ends[end] = quantity(row[measure], { kind: 'float' });
      pairs.set(JSON.stringify(key), pair);
    }
  }
  const compared = [...pairs.values()].map(({ key, ends: [before = null, after = null] }) => {
    const change = before === null || after === null ? null : after - before;
    return { size: change === null ? -1 : Math.abs(change), row: [...key, before, after, change] };
  });
  const type = columns[measure]?.type ?? '';
  const added = ['before', 'after', 'change'].map((name): Column => ({
    name,
    type,
    kind: 'float',
  }));
  const table = {
    columns: [...keys.flatMap((at) => columns[at] ?? []), ...added],
    rows: compared.sort((a, b) => b.size - a.size).map(({ row }) => row),
  };
  return { table, hasRepeats };
}
