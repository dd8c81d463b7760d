import type { Column, Value } from '../api';
import { columnAt, type Table, valueText } from '../sql/values';

/** The most edges that are drawn. A larger graph is sampled. */
export const MOST_EDGES = 50_000;

export interface Vertex {
  key: Value;
  /** Its row in the table of vertices, if it has one. */
  row: Value[] | null;
}

export interface Edge {
  /** Places in `vertices`. */
  source: number;
  target: number;
  row: Value[];
}

export interface Drawing {
  vertices: Vertex[];
  edges: Edge[];
  /** Each vertex's place, by the text of its key, so that integers of any width agree. */
  places: Map<string, number>;
  vertexColumns: Column[];
  edgeColumns: Column[];
}

export function placeOf({ places }: Drawing, key: Value | undefined): number | undefined {
  return key === null || key === undefined ? undefined : places.get(valueText(key));
}

/** Rows with a NULL key are left out. */
export function drawingOf(
  edges: Table,
  ends: { source: string; target: string },
  vertices: { table: Table; key: string } | null,
): Drawing {
  const drawing: Drawing = {
    vertices: [],
    edges: [],
    places: new Map(),
    vertexColumns: vertices?.table.columns ?? [],
    edgeColumns: edges.columns,
  };
  const add = (key: Value, row: Value[] | null) => {
    const place = placeOf(drawing, key) ?? drawing.vertices.push({ key, row }) - 1;
    drawing.places.set(valueText(key), place);
    return place;
  };
  if (vertices) {
    const keyAt = columnAt(vertices.table, vertices.key);
    for (const row of vertices.table.rows) {
      const key = row[keyAt] ?? null;
      if (key !== null) add(key, row);
    }
  }
  const [sourceAt, targetAt] = [columnAt(edges, ends.source), columnAt(edges, ends.target)];
  for (const row of edges.rows) {
    const [source = null, target = null] = [row[sourceAt], row[targetAt]];
    if (source === null || target === null) continue;
    drawing.edges.push({ source: add(source, null), target: add(target, null), row });
  }
  return drawing;
}

/** At most `count` items, evenly spaced. */
export function evenSample<T>(items: T[], count: number): T[] {
  if (items.length <= count) return items;
  const turn = (at: number) => Math.floor((at * count) / items.length);
  return items.filter((_, at) => turn(at + 1) > turn(at));
}

/** The given vertices, and those that share an edge with one. */
export function withNeighbours({ edges }: Drawing, places: ReadonlySet<number>): Set<number> {
  const all = new Set(places);
  for (const { source, target } of edges) {
    if (places.has(source) || places.has(target)) all.add(source).add(target);
  }
  return all;
}
