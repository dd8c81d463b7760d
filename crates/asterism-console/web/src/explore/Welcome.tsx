import { ChevronRight, Eye, FileUp, Sparkles, Table2 } from 'lucide-react';

import { refreshCatalog, useCatalog } from '../catalog/catalog';
import { chooseFile } from '../loading/chosenFile';
import { createSampleGraph, SAMPLE_GRAPH, SAMPLE_SQL } from '../loading/sampleGraph';
import { SqlText } from '../sql/SqlText';
import { columnNames } from '../sql/values';
import { useAction } from '../ui/asynchrony';
import { Button } from '../ui/Button';
import { Failure } from '../ui/states';
import { counted } from '../ui/wording';
import { openGraph } from './exploration';
import { likelyGraph } from './scope';

const STARS = [
  [14, 52, 4],
  [62, 22, 5.5],
  [104, 40, 4],
  [146, 50, 7],
  [164, 88, 4],
  [226, 76, 5],
  [218, 26, 8],
] as const;

function Constellation() {
  const points = [...STARS, STARS[3]].map(([x, y]) => `${x},${y}`).join(' ');
  return (
    <svg className="constellation" width={240} height={100} aria-hidden>
      <polyline points={points} />
      {STARS.map(([x, y, radius]) => (
        <circle key={x} cx={x} cy={y} r={radius} />
      ))}
    </svg>
  );
}

/** What there is before a graph has been chosen. */
export function Welcome() {
  const relations = useCatalog((catalog) => catalog.relations);
  const candidates = relations.filter(({ columns }) => columns.length >= 2);
  const hasSample = relations.some(({ sql }) => sql === SAMPLE_GRAPH.edges);
  const sample = useAction(async () => {
    if (!hasSample) await createSampleGraph();
    openGraph(SAMPLE_GRAPH, { vertexColour: 'column:city', vertexLabel: 'column:name' });
    await refreshCatalog();
  });
  const isEmpty = relations.length === 0;

  return (
    <div className="welcome grow scrolls">
      <Constellation />
      <h2>{isEmpty ? 'This database is empty' : 'Choose a graph to explore'}</h2>
      <p className="muted">
        Any table with a source and a target in each row is a graph.
        {isEmpty && ' Start with a generated one, or bring your own.'}
      </p>
      {candidates.length > 0 && (
        <ul className="floating welcome-tables" aria-label="Tables of edges">
          {candidates.map((relation) => (
            <li key={relation.sql}>
              <button className="list-item" onClick={() => openGraph(likelyGraph(relation))}>
                {relation.kind === 'view' ? <Eye /> : <Table2 />}
                <strong className="clipped">{relation.label}</strong>
                <span className="grow clipped hint">
                  {columnNames(relation.columns).join(', ')}
                </span>
                {relation.rowCount !== null && (
                  <span className="hint">{counted(relation.rowCount, 'row')}</span>
                )}
                <ChevronRight />
              </button>
            </li>
          ))}
        </ul>
      )}
      <div className="row">
        <Button
          look={isEmpty ? 'primary' : 'plain'}
          className="large"
          icon={Sparkles}
          busy={sample.busy}
          onClick={() => sample.start()}
        >
          {hasSample ? 'Open the sample graph' : 'Generate a sample graph'}
        </Button>
        <Button className="large" icon={FileUp} onClick={chooseFile}>
          Load a CSV or Parquet file
        </Button>
      </div>
      {sample.error && <Failure error={sample.error} />}
      {!hasSample && (
        <details>
          <summary>The sample is two new tables. See their SQL</summary>
          <SqlText sql={SAMPLE_SQL.join(';\n\n')} boxed />
        </details>
      )}
    </div>
  );
}
