import { ArrowLeftRight, Blend, Focus, Route, Share2, Triangle, Trophy } from 'lucide-react';

import type { Value } from '../api';
import { useCatalog } from '../catalog/catalog';
import type { Call } from '../functions/call';
import { withNeighbours } from '../graph/drawing';
import { textLiteral } from '../sql/quoting';
import { valueText } from '../sql/values';
import { Button } from '../ui/Button';
import { callOf, explore, runAnalysis, selectVertices, useExploration } from './exploration';
import type { Picture } from './picture';
import { type Graph, keyColumn, keysQuery } from './scope';
import { keysAt } from './selection';

function pathFrom(source: Value, graph: Graph): Partial<Call> {
  // The argument reads a string as text, which a binary key is not.
  if (keyColumn(graph).type === 'bytea') {
    const sources = { relation: `(${keysQuery(graph, [source])})` };
    return { inputs: { sources }, arguments: { OutputPath: 'true' } };
  }
  return { inputs: {}, arguments: { Source: textLiteral(valueText(source)), OutputPath: 'true' } };
}

/** What can be asked about the selected vertices. */
export function SelectionActions({ picture, places }: { picture: Picture; places: number[] }) {
  const { drawing, graph } = picture;
  const functions = useCatalog((catalog) => catalog.functions);
  const scope = useExploration((state) => state.scope);
  const keys = keysAt(drawing, places);

  const ask = (name: string, only: Value[], own: Partial<Call> = {}) => {
    const declaration = functions.find((other) => other.name === name);
    if (!declaration) return;
    // A weight or a damping factor that was set in the form still holds.
    const call = callOf(declaration, graph);
    runAnalysis({
      call: { ...call, ...own, arguments: { ...call.arguments, ...own.arguments } },
      only,
    });
  };
  const findPath = ([from = null, to = null]: Value[]) =>
    ask('ShortestPath', [to], pathFrom(from, graph));

  return (
    <div className="halves">
      {keys.length === 1 && (
        <>
          <Button icon={Trophy} onClick={() => ask('PageRank', keys)}>
            Its PageRank
          </Button>
          <Button icon={Triangle} onClick={() => ask('TriangleCount', keys)}>
            Its triangles
          </Button>
        </>
      )}
      {keys.length === 2 && (
        <>
          <Button look="primary" icon={Route} onClick={() => findPath(keys)}>
            Shortest path
          </Button>
          <Button
            icon={ArrowLeftRight}
            onClick={() => {
              selectVertices(keys.toReversed());
              findPath(keys.toReversed());
            }}
          >
            The way back
          </Button>
          <Button icon={Blend} onClick={() => ask('StrongOverlap', keys)}>
            Their overlap
          </Button>
        </>
      )}
      <Button
        icon={Share2}
        onClick={() => selectVertices(keysAt(drawing, withNeighbours(drawing, new Set(places))))}
      >
        Add neighbours
      </Button>
      <Button
        icon={Focus}
        look={keys.length > 2 ? 'primary' : 'plain'}
        onClick={() => explore({ scope: { ...scope, chosen: keys }, selected: [] })}
      >
        Set as scope
      </Button>
    </div>
  );
}
