import { select } from '../api';

const MOST_QUERIES = 200;

export interface QueryRow {
  id: number;
  user_name: string;
  state: string;
  /** In seconds since 1970. */
  started: number;
  seconds: number;
  row_count: number | null;
  sqlstate: string | null;
  function: string | null;
  superstep: number | null;
  peak_memory: number | null;
  /** Only its start, and null if the role may not see it. */
  query: string | null;
}

export interface WorkerRow {
  address: string;
  state: string;
  problem: string | null;
  threads: number | null;
  tasks: number | null;
  memory: number | null;
  memory_limit: number | null;
}

export interface Activity {
  /**
   * Those under way, oldest first, so that a new one does not take the place of a Cancel button that is
   * about to be clicked. Then the others, newest first.
   */
  queries: QueryRow[];
  workers: WorkerRow[];
  resources: { memory: number; memory_limit: number | null; spill: number } | undefined;
}

const QUERIES = `
SELECT id, user_name, state, extract(epoch FROM started_at) AS started, seconds, row_count, sqlstate,
  function_name AS "function", superstep, peak_memory, left(query, 400) AS query
FROM asterism.queries WHERE pid <> pg_backend_pid()
ORDER BY CASE WHEN state IN ('running', 'queued') THEN id END NULLS LAST, id DESC LIMIT ${MOST_QUERIES}`;

export function isUnderWay({ state }: QueryRow): boolean {
  return state === 'running' || state === 'queued';
}

export async function loadActivity(signal: AbortSignal): Promise<Activity> {
  // One at a time, so that none of these sees another running.
  const options = { background: true, signal };
  const queries = await select<QueryRow>(QUERIES, options);
  const workers = await select<WorkerRow>(
    'SELECT * FROM asterism.workers ORDER BY address',
    options,
  );
  const [resources] = await select<Activity['resources']>(
    'SELECT * FROM asterism.resources',
    options,
  );
  return { queries, workers, resources };
}

export async function loadQueryText(id: number, signal: AbortSignal): Promise<string | null> {
  const [row] = await select<Pick<QueryRow, 'query'>>(
    'SELECT query FROM asterism.queries WHERE id = $1',
    { parameters: [id], background: true, signal },
  );
  return row?.query ?? null;
}

/** It looks at the state again, so that it does not hit the connection's next statement. */
export async function cancelQuery(id: number) {
  const [row] = await select<{ pid: number }>(
    "SELECT pid FROM asterism.queries WHERE id = $1 AND state IN ('running', 'queued')",
    { parameters: [id], background: true },
  );
  if (!row) return;
  await select('SELECT pg_cancel_backend($1)', { parameters: [row.pid], background: true });
}
