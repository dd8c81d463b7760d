import { useEffect, useEffectEvent, useState } from 'react';

export function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(String(thrown));
}

export interface Loaded<T> {
  /** The last value that was loaded. It stays while the next one loads. */
  value: T | null;
  error: Error | null;
  loading: boolean;
  reload: () => void;
}

interface Timing {
  /** How long `key` must stay the same before a load, which spares the server while one types. */
  delayMs?: number;
  /** Loads again so long after each load, while the tab is in view. */
  repeatMs?: number;
}

/** Loads whenever `key` changes and is not null, and aborts the load that this overtakes. */
export function useLoaded<T>(
  key: string | null,
  load: (signal: AbortSignal) => Promise<T>,
  { delayMs = 0, repeatMs }: Timing = {},
): Loaded<T> {
  const [attempt, setAttempt] = useState(0);
  const [last, setLast] = useState({
    request: null as string | null,
    value: null as T | null,
    error: null as Error | null,
  });
  const request = key === null ? null : `${attempt} ${key}`;
  const loadLatest = useEffectEvent(load);

  useEffect(() => {
    if (request === null) return;
    const abort = new AbortController();
    const { signal } = abort;
    const run = async (isRepeat: boolean) => {
      try {
        if (!isRepeat || !document.hidden) {
          const value = await loadLatest(signal);
          if (!signal.aborted) setLast({ request, value, error: null });
        }
      } catch (thrown) {
        if (!signal.aborted) setLast(({ value }) => ({ request, value, error: asError(thrown) }));
      }
      if (repeatMs && !signal.aborted) timer = setTimeout(() => void run(true), repeatMs);
    };
    let timer = setTimeout(() => void run(false), delayMs);
    return () => {
      clearTimeout(timer);
      abort.abort();
    };
  }, [request, delayMs, repeatMs]);

  return {
    value: last.value,
    error: last.request === request ? last.error : null,
    loading: request !== null && last.request !== request,
    reload: () => setAttempt(attempt + 1),
  };
}

/** Work that the user starts, with whether it is under way and how it last failed. */
export function useAction<Arguments extends unknown[]>(work: (...all: Arguments) => Promise<void>) {
  const [busy, setBusy] = useState(false);
  const [error, setError] = useState<Error | null>(null);
  const start = (...all: Arguments) => {
    if (busy) return;
    setBusy(true);
    setError(null);
    work(...all)
      .catch((thrown: unknown) => setError(asError(thrown)))
      .finally(() => setBusy(false));
  };
  return { start, busy, error };
}
