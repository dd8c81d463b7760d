import './monitor.css';

import { ListTree, Timer } from 'lucide-react';
import { type ReactNode, use, useMemo, useState } from 'react';

import type { Figure } from '../charts/figure';
import { Plot } from '../charts/Plot';
import { PlanView } from '../results/PlanView';
import { SqlText } from '../sql/SqlText';
import { isQuery, statements } from '../sql/statements';
import { useLoaded } from '../ui/asynchrony';
import { Checkbox } from '../ui/fields';
import { ViewIsActive } from '../ui/shortcuts';
import { Empty, Failure, FailurePanel, Loading } from '../ui/states';
import { counted, formatBytes, formatSeconds, shortened } from '../ui/wording';
import { type Activity, isUnderWay, loadActivity, loadQueryText, type QueryRow } from './activity';
import { QueryTable } from './QueryTable';
import { WorkerTable } from './WorkerTable';

const REFRESH_MS = 1000;
const MOST_PLOTTED = 60;

function Card(props: { title: string; area: string; aside?: ReactNode; children: ReactNode }) {
  return (
    <section className="card column" style={{ gridArea: props.area }} aria-label={props.title}>
      <header className="panel-header">
        <h2 className="grow">{props.title}</h2>
        {props.aside}
      </header>
      {props.children}
    </section>
  );
}

function Totals({ activity: { queries, workers, resources } }: { activity: Activity }) {
  const inState = (wanted: string) => queries.filter(({ state }) => state === wanted);
  const times = inState('finished')
    .map(({ seconds }) => seconds)
    .sort((a, b) => a - b);
  const median = times[Math.floor(times.length / 2)];
  const limit = resources?.memory_limit;
  const up = workers.filter(({ state }) => state === 'up').length;
  const totals = [
    [
      'Running',
      String(inState('running').length),
      `and ${inState('queued').length || 'none'} queued`,
    ],
    [
      'Median run time',
      median === undefined ? '–' : formatSeconds(median),
      `of ${counted(times.length, 'recent query', 'recent queries')}`,
    ],
    [
      'Memory',
      formatBytes(resources?.memory ?? 0),
      limit ? `of ${formatBytes(limit)}` : 'no limit',
    ],
    ['Spilled', formatBytes(resources?.spill ?? 0), 'on disk now'],
    ['Workers up', String(up), workers.length > 0 ? `of ${workers.length}` : 'one process'],
  ];
  return (
    <dl className="totals">
      {totals.map(([name, value, aside]) => (
        <div key={name} className="card">
          <dt className="muted">{name}</dt>
          <dd>
            <strong>{value}</strong> <span className="hint">{aside}</span>
          </dd>
        </div>
      ))}
    </dl>
  );
}

function RunTimePlot({ queries }: { queries: QueryRow[] }) {
  // As text, so that a refresh that brings nothing new does not draw the plot again.
  const finished = JSON.stringify(
    queries
      .filter(({ state }) => state === 'finished')
      .slice(0, MOST_PLOTTED)
      .reverse(),
  );
  const figure = useMemo((): Figure => {
    const runs = JSON.parse(finished) as QueryRow[];
    return {
      marks: 'bars',
      axis: 'categories',
      xTitle: 'query',
      yTitle: 'milliseconds',
      xs: runs.map((_, at) => at),
      labels: runs.map(({ id }) => `#${id}`),
      details: runs.map((run) => run.function ?? shortened(run.query ?? '', 60)),
      series: [{ name: 'milliseconds', values: runs.map(({ seconds }) => seconds * 1000) }],
    };
  }, [finished]);
  if (figure.xs.length > 0) return <Plot figure={figure} />;
  return (
    <Empty icon={Timer} title="No runs yet">
      Each query that finishes adds a bar.
    </Empty>
  );
}

function QueryPlan({ id }: { id: number }) {
  const text = useLoaded(String(id), (signal) => loadQueryText(id, signal));
  if (text.error) return <FailurePanel error={text.error} onRetry={text.reload} />;
  if (text.loading) return <Loading>Fetching the query…</Loading>;
  if (text.value === null) return <Empty icon={ListTree} title="Its text is not available" />;
  const [statement = ''] = statements(text.value);
  return (
    <>
      <div className="monitored-sql column">
        <SqlText sql={text.value} />
      </div>
      <PlanView sql={isQuery(text.value) ? statement : null} background canMeasure={false} />
    </>
  );
}

export function MonitorView() {
  const isActive = use(ViewIsActive);
  const loaded = useLoaded(isActive ? 'activity' : null, loadActivity, { repeatMs: REFRESH_MS });
  const [selected, setSelected] = useState<number | null>(null);
  const [onlyFunctions, setOnlyFunctions] = useState(false);
  const activity = loaded.value;
  if (!activity) {
    if (loaded.error) return <FailurePanel error={loaded.error} onRetry={loaded.reload} />;
    return <Loading>Asking the server…</Loading>;
  }
  const queries = activity.queries.filter(
    (row) => !onlyFunctions || row.function !== null || isUnderWay(row),
  );
  return (
    <div className="monitor grow scrolls">
      <div className="stack" style={{ gridArea: 'totals' }}>
        {loaded.error && (
          <Failure error={loaded.error}>
            <p>These figures are the last that arrived.</p>
          </Failure>
        )}
        <Totals activity={activity} />
      </div>
      <Card
        title="Run times"
        area="times"
        aside={
          <Checkbox
            label="Only graph functions"
            checked={onlyFunctions}
            onChange={setOnlyFunctions}
          />
        }
      >
        <RunTimePlot queries={queries} />
      </Card>
      <Card title="Workers" area="workers">
        <WorkerTable workers={activity.workers} />
      </Card>
      <Card title="Queries" area="queries">
        <QueryTable {...{ queries, selected }} onSelect={setSelected} />
      </Card>
      <Card
        title="Plan"
        area="plan"
        aside={selected !== null && <span className="hint">#{selected}, as it would run now</span>}
      >
        {selected === null ? (
          <Empty icon={ListTree} title="No query selected">
            Click one to see its SQL and its plan.
          </Empty>
        ) : (
          <QueryPlan key={selected} id={selected} />
        )}
      </Card>
    </div>
  );
}
