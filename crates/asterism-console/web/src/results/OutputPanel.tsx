import {
  Ban,
  ChartColumn,
  CircleCheck,
  GitCompareArrows,
  ListTree,
  MessageSquareText,
  Table2,
  Timer,
  Waypoints,
} from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { useStore } from 'zustand';

import { ApiError } from '../api';
import { ChartView } from '../charts/ChartView';
import type { Output, Runner, RunState } from '../running/Runner';
import { RunProgress } from '../running/RunProgress';
import { RunStatus, wasCancelled } from '../running/RunStatus';
import type { Draft } from '../sql/statements';
import { Boundary } from '../ui/Boundary';
import { type Choice, Choices } from '../ui/Choices';
import { Resizable } from '../ui/Resizable';
import { Empty, FailurePanel, Notice } from '../ui/states';
import { counted, formatSeconds, sentence, shortened } from '../ui/wording';
import { ChangeView } from './ChangeView';
import { DownloadButtons } from './DownloadButtons';
import { Grid } from './Grid';
import { PlanView } from './PlanView';
import { ResultGraph } from './ResultGraph';
import { RunTimes } from './RunTimes';

type Tab = 'table' | 'chart' | 'graph' | 'change' | 'times' | 'plan' | 'messages';

function tabsFor({ output, timings }: RunState): Choice<Tab>[] {
  const tabs: (Choice<Tab> | false)[] = [
    { value: 'table', label: 'Table', icon: Table2 },
    { value: 'chart', label: 'Chart', icon: ChartColumn },
    output?.isSeries
      ? { value: 'change', label: 'Change', icon: GitCompareArrows }
      : { value: 'graph', label: 'Graph', icon: Waypoints },
    { value: 'plan', label: 'Plan', icon: ListTree },
    timings.length > 1 && { value: 'times', label: 'Run times', icon: Timer },
    output !== null &&
      (output.notices.length > 0 || output.completions.length > 1) && {
        value: 'messages',
        label: output.notices.length > 0 ? counted(output.notices.length, 'notice') : 'Statements',
        icon: MessageSquareText,
      },
  ];
  return tabs.filter((tab) => tab !== false);
}

function Messages({ output }: { output: Output }) {
  return (
    <div className="stack grow padded scrolls">
      {output.notices.map((notice, at) => (
        <Notice key={at} tone="warn">
          {sentence(notice)}
        </Notice>
      ))}
      {!output.isSeries &&
        output.completions.map(({ command, rowCount, seconds }, at) => (
          <p key={at} className="row">
            <CircleCheck color="var(--good)" />
            <code>{command}</code>
            <span className="muted">
              {rowCount !== null && `${counted(rowCount, 'row')} · `}
              {formatSeconds(seconds)}
            </span>
          </p>
        ))}
    </div>
  );
}

function RunFailure({ error, sql }: NonNullable<RunState['failure']>) {
  const place = error instanceof ApiError ? error.position : null;
  return (
    <FailurePanel error={error}>
      {place && (
        <code className="muted">
          {sql.slice(0, place.from).split('\n').at(-1)?.slice(-60)}
          <mark>{shortened(sql.slice(place.from, place.to), 200)}</mark>
          {sql.slice(place.to).split('\n', 1)[0]?.slice(0, 60)}
        </code>
      )}
    </FailurePanel>
  );
}

function Rows({ output, tab }: { output: Output; tab: Tab }) {
  const { table } = output;
  if (!table) return <Messages output={output} />;
  if (table.rows.length === 0) {
    return (
      <Empty icon={Table2} title="No rows">
        The query ran, and nothing matched.
      </Empty>
    );
  }
  if (tab === 'chart') return <ChartView table={table} isSeries={output.isSeries} />;
  if (tab === 'graph') return <ResultGraph table={table} />;
  return tab === 'change' ? <ChangeView table={table} /> : <Grid table={table} label="Result" />;
}

interface Props {
  runner: Runner;
  height: number;
  /** What a run would run now, in a view that has only one query. */
  draft?: Draft;
  /** How to get a first result. */
  children: ReactNode;
}

export function OutputPanel({ runner, height, draft, children }: Props) {
  const state = useStore(runner.store);
  const [chosen, setChosen] = useState<Tab>('table');
  const { output, failure, phase } = state;
  const tabs = tabsFor(state);
  const tab = tabs.some(({ value }) => value === chosen) ? chosen : 'table';
  // A repeated run keeps its last result in view, so that one sees it change.
  const isAwaited = phase === 'running' && state.runCount === 0;
  const isShown = !isAwaited && !failure;
  const isOutdated = draft !== undefined && phase === 'idle' && draft.sql !== output?.requested;

  const content = () => {
    if (isAwaited) return <RunProgress reports={state.progress} />;
    if (wasCancelled(state)) return <Empty icon={Ban} title="The run was cancelled" />;
    if (failure) return <RunFailure {...failure} />;
    return (
      <Empty icon={Table2} title="No result yet">
        {children}
      </Empty>
    );
  };
  const result = (shown: Output) => {
    if (tab === 'plan') return <PlanView sql={shown.query} background={runner.background} />;
    if (tab === 'times') return <RunTimes seconds={state.timings} runCount={state.runCount} />;
    return tab === 'messages' ? <Messages output={shown} /> : <Rows output={shown} tab={tab} />;
  };

  return (
    <Resizable at="bottom" size={height} label="Output">
      <header className="panel-header output-header">
        <Choices as="tabs" label="Show as" value={tab} choices={tabs} onChange={setChosen} />
        {isShown && output?.query && (
          <DownloadButtons sql={output.query} background={runner.background} />
        )}
      </header>
      {isShown && output?.truncated && (
        <p className="strip tone-warn cut-short" role="note">
          The page shows only the first {counted(output.table?.rows.length ?? 0, 'row')}, and sorts
          and charts only those. A download has them all.
        </p>
      )}
      {(!isShown || !output) && content()}
      {output && (
        // It stays in the page during a run, and so keeps its settings if the columns stay the same.
        <div className="column grow output" role="tabpanel" hidden={!isShown}>
          <Boundary key={JSON.stringify(output.table?.columns)}>{result(output)}</Boundary>
        </div>
      )}
      <RunStatus state={state} isOutdated={isOutdated} />
    </Resizable>
  );
}
