import { LoaderCircle, Route, Waypoints, X } from 'lucide-react';
import { type ReactNode, useMemo, useState } from 'react';
import { useStore } from 'zustand';

import type { Value } from '../api';
import type { Attributes } from '../graph/appearance';
import { placeOf } from '../graph/drawing';
import type { Target } from '../graph/GraphRenderer';
import { GraphStage } from '../graph/GraphStage';
import type { Output } from '../running/Runner';
import { columnAt, valueText } from '../sql/values';
import { IconButton } from '../ui/Button';
import { Empty } from '../ui/states';
import { counted, formatNumber } from '../ui/wording';
import { exploreRunner, selectEdge, selectVertices, useExploration } from './exploration';
import type { Picture } from './picture';
import { edgeLike, keysAt, placesOf } from './selection';
import { VertexSearch, vertexNames } from './VertexSearch';

interface Props {
  picture: Picture;
  attributes: Attributes;
  directed: boolean;
  isStale: boolean;
  /** What covers the picture. That stays beneath, and so keeps its layout. */
  cover: ReactNode;
}

/** The path of a result that is about one. Its keys are empty if there is no such path. */
function pathIn(output: Output | null): { keys: Value[]; distance: number } | null {
  const table = output?.table;
  if (!table || output.isSeries || table.rows.length > 1) return null;
  const [pathAt, distanceAt] = [columnAt(table, 'path'), columnAt(table, 'distance')];
  if (pathAt < 0 || distanceAt < 0) return null;
  const keys = table.rows[0]?.[pathAt];
  return { keys: Array.isArray(keys) ? keys : [], distance: Number(table.rows[0]?.[distanceAt]) };
}

export function PictureStage({ picture, attributes, directed, isStale, cover }: Props) {
  const { drawing } = picture;
  const { selected, edgeRow, appearance, scope } = useExploration();
  const output = useStore(exploreRunner.store, (state) => (state.failure ? null : state.output));
  const [dismissed, setDismissed] = useState<Output | null>(null);
  const path = useMemo(() => (output === dismissed ? null : pathIn(output)), [output, dismissed]);
  const emphasis = useMemo(
    () => ({
      selected: placesOf(drawing, selected),
      edge: edgeLike(picture, edgeRow),
      scope: scope.chosen && placesOf(drawing, scope.chosen),
      path: path?.keys.map((key) => placeOf(drawing, key)) ?? [],
    }),
    [picture, drawing, selected, edgeRow, scope.chosen, path],
  );
  const nameOf = vertexNames(attributes, appearance);

  const add = (places: number[], isAdding: boolean) =>
    selectVertices(keysAt(drawing, new Set([...(isAdding ? emphasis.selected : []), ...places])));
  const click = (target: Target, isAdding: boolean) => {
    if (target && 'vertex' in target) {
      const others = [...emphasis.selected].filter((place) => place !== target.vertex);
      if (isAdding && others.length < emphasis.selected.size) add(others, false);
      else add([target.vertex], isAdding);
    } else if (!isAdding) {
      if (target) selectEdge(drawing.edges[target.edge]?.row ?? []);
      else selectVertices([]);
    }
  };
  const undrawn = emphasis.path.filter((place) => place === undefined).length;

  return (
    <>
      <GraphStage
        {...{ drawing, attributes, appearance, directed }}
        sampleNote={picture.omission}
        selection={{ emphasis, onClick: click, onRectangle: add }}
      >
        {drawing.vertices.length === 0 ? (
          <div className="stage-cover column">
            <Empty icon={Waypoints} title="Nothing to draw">
              The table has no edges, or none passes the filters of the scope.
            </Empty>
          </div>
        ) : (
          <VertexSearch
            drawing={drawing}
            nameOf={nameOf}
            onPick={(place, isAdding) => add([place], isAdding)}
          />
        )}
        {cover && <div className="stage-cover column">{cover}</div>}
        {isStale && (
          <span className="badge redrawing" aria-busy>
            <LoaderCircle className="spinner" /> Redrawing
          </span>
        )}
      </GraphStage>
      {path && (
        <div className="path-banner panel row" role="status" aria-label="Path">
          <Route />
          {path.keys.length === 0 ? (
            <span className="grow">
              There is no path in this scope{directed && ' along the direction of the edges'}.
            </span>
          ) : (
            <span className="grow">
              {path.keys
                .map((key, step) => nameOf(emphasis.path[step]) ?? valueText(key))
                .join(' → ')}
              <span className="muted">
                {` · ${counted(path.keys.length - 1, 'hop')} · distance ${formatNumber(path.distance)}`}
                {undrawn > 0 && ` · ${undrawn} not in the picture`}
              </span>
            </span>
          )}
          <IconButton icon={X} label="Hide the path" onClick={() => setDismissed(output)} />
        </div>
      )}
    </>
  );
}
