import { ArrowLeft, ArrowRight, MousePointerClick } from 'lucide-react';

import type { Attributes } from '../graph/appearance';
import type { Edge } from '../graph/drawing';
import { valueText } from '../sql/values';
import { Section } from '../ui/Section';
import { Empty } from '../ui/states';
import { counted, formatNumber } from '../ui/wording';
import { selectEdge, selectVertices, useExploration } from './exploration';
import type { Picture } from './picture';
import { PropertyEditor } from './PropertyEditor';
import { edgeLike, keysAt, placesOf } from './selection';
import { SelectionActions } from './SelectionActions';
import { type VertexNames, vertexNames } from './VertexSearch';

const MOST_LISTED = 50;

interface Props {
  picture: Picture;
  attributes: Attributes;
}

export function Inspector({ picture, attributes }: Props) {
  const { drawing, graph } = picture;
  const { selected, edgeRow, appearance } = useExploration();
  const nameOf = vertexNames(attributes, appearance);
  const places = [...placesOf(drawing, selected)];
  const edge = drawing.edges[edgeLike(picture, edgeRow) ?? -1];
  const [first] = places;

  if (edge) {
    const ends = [edge.source, edge.target];
    const others = drawing.edges.filter(
      (other) =>
        other !== edge &&
        ((other.source === ends[0] && other.target === ends[1]) ||
          (other.source === ends[1] && other.target === ends[0])),
    );
    return (
      <>
        <Section title="Edge">
          <h2 className="subject">{ends.map(nameOf).join(' → ')}</h2>
          <PropertyEditor
            key={JSON.stringify(edge.row)}
            table={graph.edges}
            columns={drawing.edgeColumns}
            row={edge.row}
            onSaved={selectEdge}
          />
        </Section>
        <EdgeList
          title="Other edges between them"
          edges={others}
          from={edge.source}
          nameOf={nameOf}
        />
      </>
    );
  }
  if (first === undefined) {
    return (
      <Empty icon={MousePointerClick} title="Nothing selected">
        Click a vertex or an edge to see its properties. Shift-click a second vertex for the
        shortest path, or Shift-drag around a region.
      </Empty>
    );
  }
  if (places.length > 1) {
    return (
      <Section title="Vertices">
        <h2 className="subject">{counted(places.length, 'vertex', 'vertices')} selected</h2>
        <SelectionActions picture={picture} places={places} />
        <ul aria-label="Selected vertices">
          {places.slice(0, MOST_LISTED).map((place) => (
            <li key={place}>
              <button
                className="list-item"
                onClick={() => selectVertices(keysAt(drawing, [place]))}
              >
                <span className="clipped">{nameOf(place)}</span>
              </button>
            </li>
          ))}
        </ul>
        <More count={places.length} />
      </Section>
    );
  }

  const row = drawing.vertices[first]?.row;
  const computed = attributes.vertex.filter(
    ({ id, values }) => id.startsWith('result:') && values[first] !== null,
  );
  const edges = drawing.edges.filter(({ source, target }) => source === first || target === first);
  return (
    <>
      <Section title="Vertex">
        <h2 className="subject">{nameOf(first)}</h2>
        <SelectionActions picture={picture} places={places} />
        {computed.map(({ id, label, kind, values: { [first]: value = null } }) => (
          <p key={id} className="row">
            <span className="grow clipped muted">{label}</span>
            <code className="clipped">
              {kind === 'float' ? formatNumber(Number(value)) : valueText(value)}
            </code>
          </p>
        ))}
      </Section>
      <Section title="Properties">
        {graph.vertices && row ? (
          <PropertyEditor
            key={JSON.stringify(row)}
            table={graph.vertices.table}
            keyName={graph.vertices.key.name}
            columns={drawing.vertexColumns}
            row={row}
          />
        ) : (
          <p className="muted">
            {graph.vertices
              ? `No row of ${graph.vertices.table.label} was found for it.`
              : 'Choose a table of vertices, under Graph, to see and edit their properties.'}
          </p>
        )}
      </Section>
      <EdgeList title="Edges" edges={edges} from={first} nameOf={nameOf} />
    </>
  );
}

function More({ count }: { count: number }) {
  return (
    count > MOST_LISTED && <p className="hint">And {formatNumber(count - MOST_LISTED)} more.</p>
  );
}

interface ListProps {
  title: string;
  edges: Edge[];
  from: number;
  nameOf: VertexNames;
}

function EdgeList({ title, edges, from, nameOf }: ListProps) {
  if (edges.length === 0) return null;
  return (
    <Section title={title} aside={<span className="badge">{formatNumber(edges.length)}</span>}>
      <ul>
        {edges.slice(0, MOST_LISTED).map(({ source, target, row }, at) => {
          const isOut = source === from;
          const other = nameOf(isOut ? target : source) ?? '';
          return (
            <li key={at}>
              <button
                className="list-item"
                aria-label={`${isOut ? 'To' : 'From'} ${other}`}
                onClick={() => selectEdge(row)}
              >
                {isOut ? <ArrowRight /> : <ArrowLeft />}
                <span className="clipped">{other}</span>
              </button>
            </li>
          );
        })}
      </ul>
      <More count={edges.length} />
    </Section>
  );
}
