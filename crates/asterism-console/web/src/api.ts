/**
 * The server's routes, as functions. All that SQL can do goes through `query`.
 *
 * A page has one *session*, which is one database connection: its settings, temporary tables and
 * transaction last from one request to the next, and over a reload. Its requests run one at a time,
 * in the order of the calls. A `background` request has a fresh connection instead, and waits for none.
 *
 * Every function rejects with an `ApiError`, also when it is aborted or the server is unreachable.
 */

import { formatBytes } from './ui/wording';

export interface Limits {
  /** The most rows of one statement's result. */
  resultRows: number;
  /** The most bytes of rows in the answer to one request. */
  resultBytes: number;
  /** The most bytes of SQL and parameters in one request. */
  requestBytes: number;
  uploadBytes: number;
  /** How many uploads a session can keep. */
  uploads: number;
  downloadBytes: number;
  /** A session ends after so long without a request. */
  idleSeconds: number;
}

export interface Session {
  /** Null until the page has signed in. */
  user: string | null;
  /** If not, `signIn('asterism')` is enough. A role that has a password always needs it. */
  passwordNeeded: boolean;
  version: string;
  limits: Limits;
}

/**
 * A value is a JSON number only if that holds it exactly. So decimals, integers beyond 2^53, `NaN`,
 * `Infinity` and `-Infinity` are strings, which `Number()` reads. Arrays are arrays, and all else is
 * text as PostgreSQL spells it. Any value can be sent back as a parameter.
 */
export type Value = null | boolean | number | string | Value[];

export interface Column {
  name: string;
  /** As in `bigint`, `numeric(10,2)` or `text[]`. */
  type: string;
  /** `time` is for dates and timestamps. */
  kind: 'integer' | 'float' | 'decimal' | 'boolean' | 'text' | 'time' | 'array' | 'other';
}

/** How far the running graph function has come. */
export interface Progress {
  function: string;
  /** The edge rows read so far. It grows while the graph is built, before the first superstep. */
  edges: number;
  supersteps: number;
  activeVertices: number;
  messages: number;
}

/** A statement's end. */
export interface Completion {
  /** As in `SELECT`, `UPDATE` or `CREATE TABLE`. */
  command: string;
  /** The rows that were sent or changed, or null if the statement does neither. */
  rowCount: number | null;
  seconds: number;
  /** The limit that cut the rows short, if there were more. */
  truncated: 'rows' | 'bytes' | null;
}

export interface Problem {
  message: string;
  sqlstate: string;
  hint: string | null;
  /** The culprit is `sql.slice(from, to)`. Its `line` and `column` count from 1. */
  position: { from: number; to: number; line: number; column: number } | null;
}

export type Transaction = 'none' | 'open' | 'failed';

/**
 * A statement gives `columns` and any number of `rows` if it is a query, and then `complete`.
 * `notice` and `progress` can come at any point. An `error` ends the statements, and can follow rows
 * or, if the commit fails, the last `complete`. The last event is always `end`.
 */
export type QueryEvent =
  | { event: 'columns'; columns: Column[] }
  | { event: 'rows'; rows: Value[][] }
  | { event: 'notice'; message: string }
  | ({ event: 'progress' } & Progress)
  | ({ event: 'complete' } & Completion)
  | ({ event: 'error' } & Problem)
  | { event: 'end'; transaction: Transaction };

export interface StatementResult extends Completion {
  /** Null unless the statement is a query. */
  columns: Column[] | null;
  rows: Value[][];
  notices: string[];
}

export interface StatementOptions {
  /**
   * Values for `$1`, `$2` and so on, if the text is one statement. Each takes the type that its place
   * calls for, or else is text: write `$1::bigint` or `$1::text[]` where the place does not tell.
   */
  parameters?: readonly Value[];
  /**
   * Runs at once on a connection of its own, which sees no temporary tables, settings or uncommitted
   * changes. If it reads only system tables, it is left out of the history in `asterism.queries`.
   */
  background?: boolean;
  /** Aborting drops the request, which cancels its statement. */
  signal?: AbortSignal;
  /** Hears true if earlier requests of the session hold this one up, and false when its turn comes. */
  onWait?: (isWaiting: boolean) => void;
}

export interface QueryOptions extends StatementOptions {
  /** The most rows of each result, up to `limits.resultRows`, which is the default. */
  maxRows?: number;
  /**
   * For one `INSERT`, `UPDATE` or `DELETE`: unless it changes exactly so many rows, it fails with
   * `21000`, and nothing is changed.
   */
  expectRows?: number;
  /** Has the server refuse a text that is not one query. It is for SQL that the page has put together. */
  queryOnly?: boolean;
  /** Hears each event as it comes. */
  onEvent?: (event: QueryEvent) => void;
}

/** A stored table that a query reads. */
export interface InputTable {
  /** `pg_temp` for a temporary table, which has no history. */
  schema: string;
  name: string;
  /** The latest version. It grows with every commit that changes the table. */
  version: number;
  /** When that was committed, in microseconds since 1970. It also tells a table that was made anew. */
  committedAt: number;
  /** Whether the query reads it within a view, where `FOR VERSION AS OF` cannot be added. */
  throughView: boolean;
}

/** A file that the server keeps for this session alone. */
export interface Upload {
  /** Its path in SQL, as in `upload:1/edges.csv`. It has only letters, digits and `:/._-`. */
  location: string;
  bytes: number;
}

const CANCELLED = '57014';
const UNREACHABLE = '08006';

export class ApiError extends Error implements Problem {
  readonly sqlstate: string;
  readonly hint: string | null;
  readonly position: Problem['position'];

  constructor(problem: Pick<Problem, 'message' | 'sqlstate'> & Partial<Problem>) {
    super(problem.message);
    this.name = 'ApiError';
    this.sqlstate = problem.sqlstate;
    this.hint = problem.hint ?? null;
    this.position = problem.position ?? null;
  }

  get isCancelled(): boolean {
    return this.sqlstate === CANCELLED;
  }

  get isUnreachable(): boolean {
    return this.sqlstate === UNREACHABLE;
  }
}

// Not a cookie, which the browser would also send to every other port of this host.
const TOKEN = 'asterism.token';
const signOutListeners = new Set<(reason: ApiError) => void>();

/** Calls `listener` when the server has ended the session. Returns what stops that. */
export function onSignedOut(listener: (reason: ApiError) => void): () => void {
  signOutListeners.add(listener);
  return () => {
    signOutListeners.delete(listener);
  };
}

function unreachable(): ApiError {
  return new ApiError({
    message: 'the server cannot be reached',
    sqlstate: UNREACHABLE,
    hint: 'Check that asterism serve is running, and try again.',
  });
}

/** Turns the failures of `fetch` and of its streams into ours. */
async function overNetwork<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
  try {
    return await work;
  } catch {
    throw signal?.aborted
      ? new ApiError({ message: 'the request was cancelled', sqlstate: CANCELLED })
      : unreachable();
  }
}

async function send(
  method: string,
  route: string,
  body?: object,
  signal?: AbortSignal,
): Promise<Response> {
  const token = sessionStorage.getItem(TOKEN);
  const headers = new Headers(token === null ? {} : { Authorization: `Bearer ${token}` });
  const init: RequestInit = { method, headers, signal: signal ?? null };
  if (body !== undefined) {
    const isFile = body instanceof Blob;
    headers.set('Content-Type', isFile ? 'application/octet-stream' : 'application/json');
    init.body = isFile ? body : JSON.stringify(body);
  }
  // The path is relative, so that a proxy can serve the console under a prefix.
  const response = await overNetwork(fetch(`api/${route}`, init), signal);
  if (response.ok) return response;

  const isOurs = response.headers.get('Content-Type') === 'application/json';
  const error = isOurs ? new ApiError(await json<Problem>(response, signal)) : unreachable();
  if (response.status === 401 && route !== 'session' && token === sessionStorage.getItem(TOKEN)) {
    sessionStorage.removeItem(TOKEN);
    for (const listener of signOutListeners) listener(error);
  }
  throw error;
}

function json<T>(response: Response, signal?: AbortSignal): Promise<T> {
  return overNetwork(response.json() as Promise<T>, signal);
}

let lastInLine: Promise<unknown> = Promise.resolve();
let inLine = 0;

/** Requests that waited at the server would use up the browser's six connections to it. */
function inTurn<T>(options: StatementOptions, work: () => Promise<T>): Promise<T> {
  if (options.background) return work();
  if (inLine++ > 0) options.onWait?.(true);
  const done = lastInLine
    .then(() => {
      options.onWait?.(false);
      return work();
    })
    .finally(() => inLine--);
  lastInLine = done.catch(() => undefined);
  return done;
}

function statement(sql: string, { parameters, background }: StatementOptions) {
  return { sql, parameters, background };
}

export async function getSession(): Promise<Session> {
  return json(await send('GET', 'session'));
}

/** Starts a session, in the place of any that the page has. */
export async function signIn(user: string, password?: string): Promise<Session> {
  const response = await send('POST', 'session', { user, password });
  const { token, ...session } = await json<Session & { token: string }>(response);
  sessionStorage.setItem(TOKEN, token);
  return session;
}

/** Cancels the session's statements, rolls its transaction back, and deletes its uploads. */
export async function signOut(): Promise<void> {
  try {
    await send('DELETE', 'session');
  } finally {
    sessionStorage.removeItem(TOKEN);
  }
}

async function* events(response: Response, signal?: AbortSignal): AsyncGenerator<QueryEvent> {
  if (response.body === null) throw unreachable();
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = '';
  try {
    for (;;) {
      const { done, value } = await overNetwork(reader.read(), signal);
      if (done) return;
      const lines = value.split('\n');
      lines[0] = unfinished + (lines[0] ?? '');
      unfinished = lines.pop() ?? '';
      for (const line of lines) if (line !== '') yield JSON.parse(line) as QueryEvent;
    }
  } finally {
    reader.cancel().catch(() => undefined);
  }
}

/**
 * Runs any number of statements, up to the first that fails, and gives the result of each. Unless they
 * begin or end transactions themselves, they are one. After a failure, only `onEvent` has the earlier results.
 */
export function query(sql: string, options: QueryOptions = {}): Promise<StatementResult[]> {
  return inTurn(options, async () => {
    const { maxRows, expectRows, queryOnly, signal, onEvent } = options;
    const body = { ...statement(sql, options), maxRows, expectRows, queryOnly };
    const response = await send('POST', 'query', body, signal);
    const results: StatementResult[] = [];
    const start = (): Omit<StatementResult, keyof Completion> => ({
      columns: null,
      rows: [],
      notices: [],
    });
    let current = start();
    let failure: ApiError | null = unreachable();
    let problem: Problem | null = null;
    for await (const event of events(response, signal)) {
      onEvent?.(event);
      if (event.event === 'columns') current.columns = event.columns;
      else if (event.event === 'rows') for (const row of event.rows) current.rows.push(row);
      else if (event.event === 'notice') current.notices.push(event.message);
      else if (event.event === 'error') problem = event;
      else if (event.event === 'end') failure = problem && new ApiError(problem);
      else if (event.event === 'complete') {
        const { command, rowCount, seconds, truncated } = event;
        results.push({ ...current, command, rowCount, seconds, truncated });
        current = start();
      }
    }
    if (failure !== null) throw failure;
    return results;
  });
}

/** The rows of the last statement, as objects. It fails rather than give only some of them. */
export async function select<Row = Record<string, Value>>(
  sql: string,
  options: Omit<QueryOptions, 'maxRows'> = {},
): Promise<Row[]> {
  const result = (await query(sql, options)).pop();
  if (result?.truncated) {
    throw new ApiError({ message: 'the result is too large for the console', sqlstate: '54000' });
  }
  const names = result?.columns?.map((column) => column.name) ?? [];
  const named = (row: Value[]) => Object.fromEntries(names.map((name, at) => [name, row[at]]));
  return (result?.rows ?? []).map(named) as Row[];
}

/**
 * Cancels the request that the session's connection is running, if any. Unlike an abort, this lets the
 * request say how it ended: a commit that has begun finishes.
 */
export async function cancel(): Promise<void> {
  await send('POST', 'cancel');
}

/** The stored tables that one query reads, also through views. It is planned, and not run. */
export function inputTables(sql: string, options: StatementOptions = {}): Promise<InputTable[]> {
  return inTurn(options, async () =>
    json(await send('POST', 'inputs', statement(sql, options), options.signal), options.signal),
  );
}

/** The whole result of one query, up to `limits.downloadBytes`. It never gives a part of a file. */
export function download(
  sql: string,
  format: 'csv' | 'parquet',
  options: StatementOptions = {},
): Promise<Blob> {
  return inTurn(options, async () => {
    const body = { ...statement(sql, options), format };
    const response = await send('POST', 'download', body, options.signal);
    return overNetwork(response.blob(), options.signal);
  });
}

/**
 * Sends a CSV, JSON or Parquet file, which the session's SQL can then read until `discardUpload`.
 * `SELECT * FROM 'location'` previews it, and `CREATE TABLE ... AS` loads it.
 */
export async function upload(file: File, signal?: AbortSignal): Promise<Upload> {
  // A browser reads no answer until it has sent the whole file, so the server is asked first.
  const { uploadBytes } = (await getSession()).limits;
  if (file.size > uploadBytes) {
    throw new ApiError({
      message: `the file is larger than the ${formatBytes(uploadBytes)} that an upload can have`,
      sqlstate: '54000',
      hint: "Compress it, put it in the server's file store, or raise max_upload_size.",
    });
  }
  const route = `uploads?${new URLSearchParams({ name: file.name }).toString()}`;
  return json(await send('POST', route, file, signal), signal);
}

export async function discardUpload(file: Upload): Promise<void> {
  await send('DELETE', `uploads?${new URLSearchParams({ location: file.location }).toString()}`);
}
