import { GitCompareArrows } from 'lucide-react';
import { useMemo, useState } from 'react';

import { columnAt, columnNames, isNumeric, type Table } from '../sql/values';
import { SelectField } from '../ui/fields';
import { Empty } from '../ui/states';
import { changesBetween } from './changes';
import { Grid } from './Grid';

/** How each vertex or pair changed between two steps of a time series. */
export function ChangeView({ table }: { table: Table }) {
  const [chosen, setChosen] = useState({ from: '', to: '', measure: '' });
  const steps = useMemo(() => [...new Set(table.rows.map((row) => String(row[0])))], [table]);
  const from = steps.includes(chosen.from) ? chosen.from : (steps.at(-2) ?? '');
  const to = steps.includes(chosen.to) ? chosen.to : (steps.at(-1) ?? '');

  const [, first, second] = columnNames(table.columns);
  const rest = table.columns.slice(1);
  const keyCount = Math.min(rest.length - 1, first === 'source' && second === 'target' ? 2 : 1);
  const measures = columnNames(rest.slice(keyCount).filter(isNumeric));
  const measure = chosen.measure || (measures[0] ?? '');
  const changes = useMemo(
    () => changesBetween(table, [from, to], [1, 2].slice(0, keyCount), columnAt(table, measure)),
    [table, from, to, keyCount, measure],
  );

  if (steps.length < 2 || measures.length === 0) {
    return (
      <Empty icon={GitCompareArrows} title="Nothing to compare">
        A comparison needs two steps that have rows, and a column of numbers.
      </Empty>
    );
  }
  const field = (name: keyof typeof chosen, label: string, value: string, options: string[]) => (
    <SelectField
      {...{ label, value, options }}
      onChange={(choice) => setChosen({ ...chosen, [name]: choice })}
    />
  );
  return (
    <>
      <div className="strip">
        {field('measure', 'Compare', measure, measures)}
        {field('from', 'Before', from, steps)}
        {field('to', 'After', to, steps)}
      </div>
      {changes.hasRepeats ? (
        <Empty icon={GitCompareArrows} title="The rows cannot be paired">
          A step has several rows with the same {first}. Put a column that tells rows apart first.
        </Empty>
      ) : (
        <Grid table={changes.table} label="Changes" />
      )}
    </>
  );
}
