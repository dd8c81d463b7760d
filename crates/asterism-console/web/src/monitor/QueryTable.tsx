import { Activity, CircleStop } from 'lucide-react';

import { IconButton } from '../ui/Button';
import { Empty } from '../ui/states';
import { announceFailure } from '../ui/toasts';
import { formatBytes, formatNumber, formatSeconds } from '../ui/wording';
import { cancelQuery, isUnderWay, type QueryRow } from './activity';

const TONES: Partial<Record<string, string>> = {
  running: 'tone-accent',
  queued: 'tone-warn',
  finished: 'tone-good',
  failed: 'tone-bad',
};
const clock = new Intl.DateTimeFormat('en', { timeStyle: 'medium', hourCycle: 'h23' });

interface Props {
  queries: QueryRow[];
  selected: number | null;
  onSelect: (id: number) => void;
}

export function QueryTable({ queries, selected, onSelect }: Props) {
  if (queries.length === 0) {
    return (
      <Empty icon={Activity} title="No queries yet">
        Those of every client appear here, as far as your role may see them.
      </Empty>
    );
  }
  return (
    <div className="grow scrolls">
      <table className="listing">
        <thead>
          <tr>
            <th style={{ width: 128 }}>State</th>
            <th>Query</th>
            <th style={{ width: 84 }}>Role</th>
            <th style={{ width: 76 }}>Started</th>
            {['Superstep', 'Rows', 'Memory', 'Time'].map((name) => (
              <th key={name} className="numeric" style={{ width: 78 }}>
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {queries.map((row) => (
            <tr key={row.id} aria-current={row.id === selected} onClick={() => onSelect(row.id)}>
              <td>
                <div className="row">
                  <span
                    className={`badge ${TONES[row.state] ?? ''}`}
                    title={row.sqlstate ?? undefined}
                  >
                    {row.state}
                  </span>
                  {isUnderWay(row) && (
                    <IconButton
                      icon={CircleStop}
                      label={`Cancel query ${row.id}`}
                      onClick={(event) => {
                        // The row would be selected, and its query explained.
                        event.stopPropagation();
                        cancelQuery(row.id).catch(announceFailure);
                      }}
                    />
                  )}
                </div>
              </td>
              <td>
                <button className="row query-text">
                  <span className="hint">#{row.id}</span>
                  {row.function && <span className="badge tone-accent">{row.function}</span>}
                  <code className="clipped">{row.query}</code>
                </button>
              </td>
              <td>{row.user_name}</td>
              <td>{clock.format(row.started * 1000)}</td>
              <td className="numeric">{row.superstep !== null && formatNumber(row.superstep)}</td>
              <td className="numeric">{row.row_count !== null && formatNumber(row.row_count)}</td>
              <td className="numeric">{row.peak_memory ? formatBytes(row.peak_memory) : ''}</td>
              <td className="numeric">{formatSeconds(row.seconds)}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
