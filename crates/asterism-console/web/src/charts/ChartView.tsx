import { ChartColumn } from 'lucide-react';
import { useMemo, useState } from 'react';

import { columnNames, isNumeric, type Table } from '../sql/values';
import { SelectField } from '../ui/fields';
import { Empty } from '../ui/states';
import { type ChartSettings, figureOf, suggestedChart } from './figure';
import { Plot } from './Plot';

export function ChartView({ table, isSeries }: { table: Table; isSeries: boolean }) {
  const [chosen, setChosen] = useState<Partial<ChartSettings>>({});
  const settings = useMemo(() => {
    const suggested = suggestedChart(table, isSeries);
    return suggested && { ...suggested, ...chosen };
  }, [table, isSeries, chosen]);
  const figure = useMemo(() => settings && figureOf(table, settings), [table, settings]);
  if (!settings) {
    return (
      <Empty icon={ChartColumn} title="Nothing to chart">
        A chart needs a column of numbers.
      </Empty>
    );
  }

  const change = (changes: Partial<ChartSettings>) => setChosen({ ...chosen, ...changes });
  const names = columnNames(table.columns);
  const isHistogram = settings.kind === 'histogram';
  return (
    <>
      <div className="strip">
        <SelectField
          label="Type"
          value={settings.kind}
          options={[
            { value: 'bar', label: 'Bars' },
            { value: 'line', label: 'Lines' },
            { value: 'scatter', label: 'Scatter' },
            { value: 'histogram', label: 'Histogram' },
          ]}
          onChange={(kind) => change({ kind })}
        />
        {!isHistogram && (
          <SelectField
            label="X"
            value={settings.x}
            options={names}
            onChange={(x) => change({ x })}
          />
        )}
        <SelectField
          label={isHistogram ? 'Of' : 'Y'}
          value={settings.y}
          options={columnNames(table.columns.filter(isNumeric))}
          onChange={(y) => change({ y })}
        />
        {settings.kind === 'line' && (
          <SelectField
            label="Split by"
            none="Nothing"
            value={settings.split}
            options={names}
            onChange={(split) => change({ split })}
          />
        )}
        {isHistogram && (
          <SelectField
            label="Bins"
            value={String(settings.bins)}
            options={[10, 30, 100].map((n) => ({ value: String(n), label: `Up to ${n}` }))}
            onChange={(bins) => change({ bins: Number(bins) })}
          />
        )}
        <span className="hint">{figure?.note}</span>
      </div>
      {figure?.xs.length ? (
        <Plot figure={figure} />
      ) : (
        <Empty icon={ChartColumn} title="No values to chart" />
      )}
    </>
  );
}
