import { Ban, CircleAlert, CircleCheck, LoaderCircle } from 'lucide-react';
import { useEffect, useState } from 'react';

import { ApiError, type Progress } from '../api';
import { counted, formatNumber, formatSeconds } from '../ui/wording';
import type { Output, RunState } from './Runner';

export function wasCancelled({ failure }: RunState): boolean {
  return failure?.error instanceof ApiError && failure.error.isCancelled;
}

function Elapsed({ since }: { since: number }) {
  const [now, setNow] = useState(since);
  useEffect(() => {
    const timer = setInterval(() => setNow(Date.now()), 100);
    return () => clearInterval(timer);
  }, []);
  return <span aria-hidden>{(Math.max(0, now - since) / 1000).toFixed(1)} s</span>;
}

function progressText(progress: Progress): string {
  if (progress.supersteps === 0) {
    return `${progress.function} · building the graph · ${counted(progress.edges, 'edge')} read`;
  }
  return [
    progress.function,
    `superstep ${formatNumber(progress.supersteps)}`,
    counted(progress.activeVertices, 'active vertex', 'active vertices'),
    counted(progress.messages, 'message'),
  ].join(' · ');
}

function outputText({ table, completions, truncated, seconds }: Output): string {
  const what = table
    ? `${truncated ? 'First ' : ''}${counted(table.rows.length, 'row')}`
    : counted(completions.length, 'statement');
  return `${what} in ${formatSeconds(seconds)}`;
}

export function RunStatus({ state, isOutdated }: { state: RunState; isOutdated: boolean }) {
  const { phase, step, output, failure, watched, runCount } = state;
  const progress = state.progress.at(-1);
  let content = <span>Ready</span>;
  if (phase === 'running') {
    content = (
      <>
        <LoaderCircle className="spinner" />
        <span className="clipped">
          {step && `${step} · `}
          {progress ? progressText(progress) : 'Running'}
        </span>
        <Elapsed since={state.startedAt} />
      </>
    );
  } else if (failure) {
    content = (
      <>
        {wasCancelled(state) ? <Ban /> : <CircleAlert color="var(--bad)" />}
        {wasCancelled(state) ? 'Cancelled' : 'Failed'}
      </>
    );
  } else if (output) {
    content = (
      <>
        <CircleCheck color="var(--good)" />
        {outputText(output)}
        {isOutdated && <span className="badge tone-warn">The SQL has changed since this run</span>}
      </>
    );
  }
  return (
    <footer className="run-status" role="status" aria-label="Run status">
      <span className="row grow">{content}</span>
      {phase !== 'idle' && state.mode === 'continuous' && (
        <span className="row">
          <span className="pulse" />
          <span className="clipped">
            Run {runCount} ·{' '}
            {watched.length > 0 ? `watching ${watched.join(', ')}` : 'no stored table to watch'}
          </span>
        </span>
      )}
    </footer>
  );
}
