import type { Value } from '../api';
import { type Drawing, placeOf } from '../graph/drawing';
import { columnAt, valueText } from '../sql/values';
import type { Picture } from './picture';

export function placesOf(drawing: Drawing, keys: readonly Value[]): Set<number> {
  return new Set(keys.flatMap((key) => placeOf(drawing, key) ?? []));
}

export function keysAt({ vertices }: Drawing, places: Iterable<number>): Value[] {
  return [...places].map((place) => vertices[place]?.key ?? null);
}

/** Of the edges with the ends of `row`, the most like it. An edit changes a row, but keeps its edge selected. */
export function edgeLike({ drawing, graph }: Picture, row: Value[] | null): number | null {
  if (!row) return null;
  const [source, target] = [graph.source, graph.target].map(({ name }) =>
    placeOf(drawing, row[columnAt({ columns: drawing.edgeColumns }, name)]),
  );
  let best = { place: null as number | null, likeness: -1 };
  for (const [place, edge] of drawing.edges.entries()) {
    if (edge.source !== source || edge.target !== target) continue;
    const same = edge.row.filter((value, at) => valueText(value) === valueText(row[at] ?? null));
    if (same.length > best.likeness) best = { place, likeness: same.length };
  }
  return best.place;
}
