import { Server } from 'lucide-react';

import { Empty } from '../ui/states';
import { formatBytes } from '../ui/wording';
import type { WorkerRow } from './activity';

const TONES: Partial<Record<string, string>> = { up: 'tone-good', down: 'tone-bad' };

export function WorkerTable({ workers }: { workers: WorkerRow[] }) {
  if (workers.length === 0) {
    return (
      <Empty icon={Server} title="No workers">
        The server does all the work itself. Start it with <code>--workers</code> to share large
        queries out.
      </Empty>
    );
  }
  return (
    <div className="grow scrolls">
      <table className="listing">
        <thead>
          <tr>
            <th style={{ width: 84 }}>State</th>
            <th>Address</th>
            {['Threads', 'Tasks', 'Memory'].map((name) => (
              <th key={name} className="numeric" style={{ width: 72 }}>
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {workers.map(({ address, state, problem, threads, tasks, memory, memory_limit }) => (
            <tr key={address}>
              <td>
                <span className={`badge ${TONES[state] ?? ''}`}>{state}</span>
              </td>
              <td title={problem ?? undefined}>
                <code>{address}</code>
                {problem && <p className="hint clipped">{problem}</p>}
              </td>
              <td className="numeric">{threads}</td>
              <td className="numeric">{tasks}</td>
              <td
                className="numeric"
                title={memory_limit ? `of ${formatBytes(memory_limit)}` : undefined}
              >
                {memory !== null && formatBytes(memory)}
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
