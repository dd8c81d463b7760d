import type { Progress } from '../api';
import { Loading } from '../ui/states';
import { formatNumber } from '../ui/wording';

const BARS = 60;

/** The running graph function's counts, over a bar of its active vertices for each report. */
export function RunProgress({ reports }: { reports: readonly Progress[] }) {
  const latest = reports.at(-1);
  if (!latest) return <Loading>Running…</Loading>;
  const recent = reports.slice(-BARS);
  const most = Math.max(1, ...recent.map(({ activeVertices }) => activeVertices));
  const counts = {
    Superstep: latest.supersteps,
    'Active vertices': latest.activeVertices,
    Messages: latest.messages,
    'Edges read': latest.edges,
  };
  return (
    <div className="placeholder run-progress" aria-busy>
      <h3>
        {latest.function} is {latest.supersteps === 0 ? 'building the graph' : 'running'}
      </h3>
      <dl>
        {Object.entries(counts).map(([name, count]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{formatNumber(count)}</dd>
          </div>
        ))}
      </dl>
      <div className="activity" role="img" aria-label="Active vertices over time">
        {recent.map(({ activeVertices }, at) => (
          <span key={at} style={{ height: `${(100 * activeVertices) / most}%` }} />
        ))}
      </div>
    </div>
  );
}
