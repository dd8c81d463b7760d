import { createStore } from 'zustand';

import * as api from '../api';
import { refreshCatalog, relationLabel, useCatalog } from '../catalog/catalog';
import {
  followTransaction,
  isInTransaction,
  recheckTransaction,
  useSession,
} from '../session/session';
import { isQuery, statements } from '../sql/statements';
import type { Table } from '../sql/values';
import { asError } from '../ui/asynchrony';
import { announceFailure } from '../ui/toasts';
import { sentence } from '../ui/wording';
import { planSeries, type SeriesSettings, type SeriesStep, wholeSeriesSql } from './timeSeries';

const WATCH_INTERVAL_MS = 1000;
const KEPT_POINTS = 200;

export type RunMode = 'once' | 'series' | 'continuous';

export interface Output {
  /** The text that was run, before a time series rewrote it. */
  requested: string;
  /** A query that gives `table` again, if there is one. */
  query: string | null;
  table: Table | null;
  /** Whether the first column says which step of a time series a row is from. */
  isSeries: boolean;
  completions: api.Completion[];
  notices: string[];
  truncated: boolean;
  seconds: number;
}

export interface RunState {
  mode: RunMode;
  series: SeriesSettings;
  phase: 'idle' | 'running' | 'watching';
  startedAt: number;
  /** The reports of the running graph function, oldest first. */
  progress: api.Progress[];
  /** Which step of a time series is running. */
  step: string | null;
  watched: string[];
  output: Output | null;
  failure: { error: Error; sql: string } | null;
  /** The seconds of each step, or of each continuous run. */
  timings: number[];
  runCount: number;
}

function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer);
      signal.removeEventListener('abort', end);
      resolve();
    };
    const timer = setTimeout(end, signal.aborted ? 0 : milliseconds);
    signal.addEventListener('abort', end);
  });
}

function outputOf(sql: string, results: api.StatementResult[]): Output {
  const at = results.findLastIndex(({ columns }) => columns !== null);
  const shown = results[at];
  const statement = statements(sql)[at] ?? '';
  return {
    requested: sql,
    query: isQuery(statement) ? statement : null,
    table: shown?.columns ? { columns: shown.columns, rows: shown.rows } : null,
    isSeries: false,
    completions: results,
    notices: results.flatMap(({ notices }) => notices),
    truncated: Boolean(shown?.truncated),
    seconds: results.reduce((sum, { seconds }) => sum + seconds, 0),
  };
}

/** Runs a view's SQL in one of the three modes, and holds what came of it. */
export class Runner {
  readonly store = createStore<RunState>(() => ({
    mode: 'once',
    series: {
      over: 'versions',
      table: '',
      column: '',
      period: 'year',
      cumulative: true,
      steps: 10,
    },
    phase: 'idle',
    startedAt: 0,
    progress: [],
    step: null,
    watched: [],
    output: null,
    failure: null,
    timings: [],
    runCount: 0,
  }));

  private abort = new AbortController();
  private lastRun = Promise.resolve();
  private followed = '';
  private mayWrite = false;

  /** Only the editor runs on the session's connection, so its transaction affects no other view. */
  constructor(readonly background: boolean) {}

  /** Starts a run in the place of any that is under way, unless that would lose changes. Says if it did. */
  run(sql: string): boolean {
    const isRunning = this.store.getState().phase === 'running';
    if (this.mayWrite || (isRunning && !this.background && isInTransaction())) {
      announceFailure('a statement is still running. Wait for it, or cancel it');
      return false;
    }
    this.abort.abort();
    const { signal } = (this.abort = new AbortController());
    this.followed = sql;
    this.lastRun = this.lastRun.then(() => this.runInMode(sql, signal));
    return true;
  }

  /** Makes a continuous run go on with other SQL. */
  follow(sql: string) {
    this.followed = sql;
  }

  stop() {
    // A dropped request could not say whether its change was committed.
    if (this.mayWrite) api.cancel().catch(() => this.abort.abort());
    else this.abort.abort();
  }

  /** Stops, and forgets the last result. */
  clear() {
    this.stop();
    this.lastRun = this.lastRun.then(() =>
      this.store.setState({ output: null, failure: null, timings: [] }),
    );
  }

  private async runInMode(sql: string, signal: AbortSignal) {
    const { mode } = this.store.getState();
    const start = { startedAt: Date.now(), failure: null, timings: [], runCount: 0, watched: [] };
    this.store.setState({ phase: 'running', ...start });
    try {
      if (mode === 'once') await this.runOnce(sql, signal);
      else if (!isQuery(sql)) {
        throw new Error('only a single query can be run repeatedly. Choose Once for anything else');
      } else if (mode === 'series') await this.runSeries(sql, signal);
      else if (!this.background && isInTransaction()) {
        throw new Error('an open transaction sees no new commits. Commit it or roll it back first');
      } else await this.runContinuously(signal);
    } catch (thrown) {
      this.store.setState({ failure: { error: asError(thrown), sql } });
      if (!this.background) recheckTransaction();
    }
    this.store.setState({ phase: 'idle', step: null });
  }

  private async execute(sql: string, signal: AbortSignal): Promise<Output> {
    this.store.setState({ progress: [] });
    const onEvent = (event: api.QueryEvent) => {
      if (event.event === 'progress') {
        this.store.setState(({ progress }) => ({
          progress: [...progress.slice(-KEPT_POINTS), event],
        }));
      } else if (!this.background) followTransaction(event);
    };
    const { background } = this;
    // Only what the user wrote, and runs once, may be more than a query.
    const queryOnly = !this.mayWrite && (background || this.store.getState().mode !== 'once');
    const results = await api.query(sql, { background, queryOnly, signal, onEvent });
    const output = outputOf(sql, results);
    this.store.setState(({ timings, runCount }) => ({
      timings: [...timings.slice(-KEPT_POINTS), output.seconds],
      runCount: runCount + 1,
    }));
    return output;
  }

  private async runOnce(sql: string, signal: AbortSignal) {
    this.mayWrite = !this.background && !isQuery(sql);
    try {
      this.store.setState({ output: await this.execute(sql, signal), failure: null });
    } finally {
      if (this.mayWrite) void refreshCatalog();
      this.mayWrite = false;
    }
  }

  private async runSeries(requested: string, signal: AbortSignal) {
    const [sql = ''] = statements(requested);
    await refreshCatalog();
    const { steps } = await planSeries(
      sql,
      this.store.getState().series,
      useCatalog.getState().relations,
      { background: this.background, signal },
    );
    const mostRows = useSession.getState().session?.limits.resultRows ?? Infinity;
    const done: SeriesStep[] = [];
    const notices: string[] = [];
    let whole = null as Output | null;
    for (const [at, step] of steps.entries()) {
      this.store.setState({ step: `Step ${at + 1} of ${steps.length}` });
      try {
        const part = await this.execute(step.sql, signal);
        const rows = (whole?.table?.rows ?? []).concat(part.table?.rows ?? []);
        const columns = (whole ?? part).table?.columns ?? [];
        if (columns.length !== part.table?.columns.length) {
          throw new Error('its columns are not those of the earlier steps');
        }
        done.push(step);
        notices.push(...part.notices.map((notice) => `${step.label}: ${notice}`));
        whole = {
          ...part,
          table: { columns, rows: rows.slice(0, mostRows) },
          truncated: Boolean(whole?.truncated) || part.truncated || rows.length > mostRows,
          seconds: (whole?.seconds ?? 0) + part.seconds,
        };
      } catch (thrown) {
        // An early step may well lack a vertex that the query names, which should not lose the rest.
        const error = asError(thrown);
        const endsAll = error instanceof api.ApiError && (error.isCancelled || error.isUnreachable);
        if (endsAll) throw error;
        if (at === steps.length - 1 && done.length === 0) {
          // Its position is in the step's SQL, and would mark the wrong place in the user's.
          throw error instanceof api.ApiError ? Object.assign(error, { position: null }) : error;
        }
        notices.push(`${step.label} was left out. ${sentence(error.message)}`);
      }
      if (whole) {
        const series = { requested, query: wholeSeriesSql(done), notices: [...notices] };
        this.store.setState({ output: { ...whole, ...series, isSeries: true } });
      }
    }
  }

  private async runContinuously(signal: AbortSignal) {
    let lastSeen: string | null = null;
    while (!signal.aborted) {
      const sql = this.followed;
      try {
        // The versions are read first, so a commit during the run causes another.
        const inputs = await api.inputTables(sql, { background: this.background, signal });
        const seen = JSON.stringify([sql, inputs]);
        if (seen !== lastSeen) {
          lastSeen = seen;
          const watched = inputs.map(relationLabel);
          this.store.setState({ phase: 'running', startedAt: Date.now(), watched });
          await this.runOnce(sql, signal);
          void refreshCatalog();
        }
      } catch (thrown) {
        const error = asError(thrown);
        if (error instanceof api.ApiError && error.isCancelled) return;
        // What could not be planned or sent is tried again. What failed in running waits for a change.
        const failedToRun = this.store.getState().phase === 'running' && lastSeen !== null;
        if (!failedToRun || (error instanceof api.ApiError && error.isUnreachable)) lastSeen = null;
        this.store.setState({ failure: { error, sql } });
      }
      this.store.setState({ phase: 'watching' });
      await pause(WATCH_INTERVAL_MS, signal);
    }
  }
}
