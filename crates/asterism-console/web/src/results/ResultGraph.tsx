import { Waypoints } from 'lucide-react';
import { useMemo, useState } from 'react';

import { type Appearance, attributesOf, PLAIN } from '../graph/appearance';
import { AppearanceFields } from '../graph/AppearanceFields';
import { drawingOf, evenSample, MOST_EDGES } from '../graph/drawing';
import { GraphStage } from '../graph/GraphStage';
import { columnNames, type Table } from '../sql/values';
import { SelectField } from '../ui/fields';
import { Section } from '../ui/Section';
import { Empty } from '../ui/states';
import { formatNumber } from '../ui/wording';

function likelyEnds(names: readonly string[]): { source: string; target: string } {
  const pairs = [
    ['source', 'target'],
    ['predecessor', names[0] ?? ''],
  ];
  const [source = '', target = ''] =
    pairs.find((pair) => pair.every((name) => names.includes(name))) ?? names;
  return { source, target };
}

/** A result's rows as the edges of a graph. */
export function ResultGraph({ table }: { table: Table }) {
  const names = columnNames(table.columns);
  const [ends, setEnds] = useState(() => likelyEnds(names));
  const [appearance, setAppearance] = useState<Appearance>(PLAIN);
  const drawing = useMemo(
    () => drawingOf({ ...table, rows: evenSample(table.rows, MOST_EDGES) }, ends, null),
    [table, ends],
  );
  const attributes = useMemo(() => attributesOf(drawing, []), [drawing]);
  if (names.length < 2) {
    return (
      <Empty icon={Waypoints} title="Not a graph">
        An edge needs two columns, for its source and its target.
      </Empty>
    );
  }
  const isSample = table.rows.length > MOST_EDGES;
  return (
    <div className="columns">
      <div className="result-graph-settings scrolls">
        <Section title="Ends">
          {(['source', 'target'] as const).map((end) => (
            <SelectField
              key={end}
              label={end === 'source' ? 'Source' : 'Target'}
              labelAt="left"
              value={ends[end]}
              options={names}
              onChange={(name) => setEnds({ ...ends, [end]: name })}
            />
          ))}
        </Section>
        <AppearanceFields {...{ appearance, attributes }} onChange={setAppearance} />
      </div>
      <GraphStage
        {...{ drawing, appearance, attributes }}
        directed
        sampleNote={
          isSample
            ? `A sample: ${formatNumber(MOST_EDGES)} of ${formatNumber(table.rows.length)} rows`
            : null
        }
      />
    </div>
  );
}
