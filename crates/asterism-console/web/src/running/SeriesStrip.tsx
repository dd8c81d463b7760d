import { Code } from 'lucide-react';
import { useState } from 'react';
import { useStore } from 'zustand';

import { relationOptions, useCatalog } from '../catalog/catalog';
import { SqlText } from '../sql/SqlText';
import { isQuery, statements } from '../sql/statements';
import { useLoaded } from '../ui/asynchrony';
import { Button } from '../ui/Button';
import { Dialog } from '../ui/Dialog';
import { Checkbox, SelectField } from '../ui/fields';
import { counted, sentence } from '../ui/wording';
import type { Runner } from './Runner';
import { PERIODS, planSeries, type SeriesSettings, timeColumns } from './timeSeries';

export function SeriesStrip({ runner, sql }: { runner: Runner; sql: string | undefined }) {
  const settings = useStore(runner.store, (state) => state.series);
  const relations = useCatalog((catalog) => catalog.relations);
  const [showsSql, setShowsSql] = useState(false);
  const query = sql && isQuery(sql) ? statements(sql)[0] : undefined;
  const versions = relations.map(({ changedAt }) => changedAt);
  const planned = useLoaded(
    query ? JSON.stringify([query, settings, versions]) : null,
    (signal) => planSeries(query ?? '', settings, relations, { background: true, signal }),
    { delayMs: 250 },
  );
  const plan = query && !planned.error ? planned.value : null;
  const change = (changes: Partial<SeriesSettings>) =>
    runner.store.setState({ series: { ...settings, ...changes } });

  return (
    <div className="strip series-strip" role="group" aria-label="Time series">
      <SelectField
        label="Over"
        value={settings.over}
        options={[
          { value: 'versions', label: 'Table versions' },
          { value: 'column', label: 'A time column' },
        ]}
        onChange={(over) => change({ over })}
      />
      {plan && (
        <SelectField
          label="Table"
          value={plan.table.sql}
          options={relationOptions(plan.tables)}
          onChange={(table) => change({ table })}
        />
      )}
      {plan && settings.over === 'column' && (
        <>
          <SelectField
            label="Column"
            value={plan.column}
            options={timeColumns(plan.table)}
            onChange={(column) => change({ column })}
          />
          <SelectField
            label="Every"
            value={settings.period}
            options={PERIODS}
            onChange={(period) => change({ period })}
          />
          <Checkbox
            label="Include earlier rows"
            checked={settings.cumulative}
            onChange={(cumulative) => change({ cumulative })}
          />
        </>
      )}
      <SelectField
        label="Latest"
        value={String(settings.steps)}
        options={[2, 5, 10, 25, 50, 100].map((n) => ({ value: String(n), label: `${n} steps` }))}
        onChange={(steps) => change({ steps: Number(steps) })}
      />
      <span className="grow muted">
        {planned.error && sentence(planned.error.message)}
        {!query && 'A time series repeats one query. There is none yet.'}
      </span>
      {plan && (
        <Button icon={Code} busy={planned.loading} onClick={() => setShowsSql(true)}>
          SQL of {counted(plan.steps.length, 'step')}
        </Button>
      )}
      {plan && showsSql && (
        <Dialog title="The SQL of each step" wide onClose={() => setShowsSql(false)}>
          {plan.steps.map((step) => (
            <div key={step.label} className="field">
              <h3>{step.label}</h3>
              <SqlText sql={step.sql} boxed />
            </div>
          ))}
        </Dialog>
      )}
    </div>
  );
}
