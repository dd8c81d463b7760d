import { X } from 'lucide-react';

import { relationOptions, useCatalog } from '../catalog/catalog';
import { MOST_EDGES } from '../graph/drawing';
import { columnNames } from '../sql/values';
import { IconButton } from '../ui/Button';
import { Checkbox, SelectField } from '../ui/fields';
import { Section } from '../ui/Section';
import { explore, exploreRunner, openGraph, useExploration } from './exploration';
import { type Graph, type GraphChoice, likelyGraph } from './scope';

export function GraphFields({ graph, edgeCount }: { graph: Graph; edgeCount: number }) {
  const relations = useCatalog((catalog) => catalog.relations);
  const { choice, sampling, scope } = useExploration();
  if (!choice) return null;
  const named = (wanted: string) => relations.find(({ sql }) => sql === wanted);
  // Other keys make other vertices, so what named the old ones goes.
  const rekey = (changes: Partial<GraphChoice>) =>
    explore({
      choice: { ...choice, ...changes },
      scope: { ...scope, chosen: null, ...('vertices' in changes && { vertexConditions: [] }) },
      selected: [],
      edgeRow: null,
      results: [],
    });
  const close = () => {
    exploreRunner.clear();
    explore({ choice: null });
  };

  return (
    <Section title="Graph" aside={<IconButton icon={X} label="Close the graph" onClick={close} />}>
      <SelectField
        label="Edges"
        labelAt="left"
        value={choice.edges}
        options={relationOptions(relations.filter(({ columns }) => columns.length >= 2))}
        onChange={(sql) => {
          const relation = named(sql);
          if (relation) openGraph(likelyGraph(relation));
        }}
      />
      {(['source', 'target'] as const).map((end) => (
        <SelectField
          key={end}
          label={end === 'source' ? 'Source' : 'Target'}
          labelAt="left"
          value={choice[end]}
          options={columnNames(graph.edges.columns)}
          onChange={(name) => rekey({ [end]: name })}
        />
      ))}
      <SelectField
        label="Vertices"
        labelAt="left"
        none="The edges’ ends"
        value={graph.vertices ? choice.vertices : ''}
        options={relationOptions(relations)}
        onChange={(vertices) => rekey({ vertices, key: named(vertices)?.columns[0]?.name ?? '' })}
      />
      {graph.vertices && (
        <SelectField
          label="Key"
          labelAt="left"
          value={choice.key}
          options={columnNames(graph.vertices.table.columns)}
          onChange={(key) => rekey({ key })}
        />
      )}
      {edgeCount > MOST_EDGES && (
        <SelectField
          label="Sample"
          labelAt="left"
          value={sampling}
          options={[
            { value: 'hubs', label: 'Among the hubs' },
            { value: 'random', label: 'Random edges' },
          ]}
          onChange={(chosen) => explore({ sampling: chosen })}
        />
      )}
      <Checkbox
        label="Edges have a direction"
        checked={choice.directed}
        onChange={(directed) => explore({ choice: { ...choice, directed } })}
      />
    </Section>
  );
}
