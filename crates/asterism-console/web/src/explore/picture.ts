/** Fetches as much of a graph as can be drawn. */

import { query } from '../api';
import { type Drawing, drawingOf, MOST_EDGES } from '../graph/drawing';
import { identifier } from '../sql/quoting';
import { type NamedQuery, withQueries } from '../sql/statements';
import { formatNumber } from '../ui/wording';
import { type Graph, SCOPE_EDGES, SCOPE_VERTICES } from './scope';

export type Sampling = 'hubs' | 'random';

export interface Picture {
  graph: Graph;
  drawing: Drawing;
  /** The edges that pass the filters, of which `drawing` may have only some. */
  edgeCount: number;
  /** What the picture leaves out, if anything. */
  omission: string | null;
}

function endsOf({ source, target }: Graph): [string, string] {
  return [identifier(source.name), identifier(target.name)];
}

/** Both ways give the same edges each time, so the vertices can be fetched by a second query. */
export function sampleQueries(graph: Graph, sampling: Sampling, limit: number): NamedQuery[] {
  const [source, target] = endsOf(graph);
  if (sampling === 'random') {
    const sql = `SELECT * FROM ${SCOPE_EDGES} WHERE ${source} IS NOT NULL AND ${target} IS NOT NULL
ORDER BY md5(CAST(${source} AS text) || ' ' || CAST(${target} AS text)) LIMIT ${limit}`;
    return [{ name: 'drawn_edges', sql }];
  }
  // Random edges of a large graph seldom meet. Those among its hubs show its structure.
  const hubs = `SELECT vertex, row_number() OVER (ORDER BY degree DESC, vertex) AS place FROM (
  SELECT vertex, count(*) AS degree
  FROM (SELECT ${source} AS vertex FROM ${SCOPE_EDGES} UNION ALL SELECT ${target} FROM ${SCOPE_EDGES}) AS ends
  GROUP BY vertex) AS degrees`;
  const drawn = `SELECT e.* FROM ${SCOPE_EDGES} AS e
JOIN ranked_vertices AS s ON e.${source} = s.vertex JOIN ranked_vertices AS t ON e.${target} = t.vertex
ORDER BY greatest(s.place, t.place), s.place, t.place LIMIT ${limit}`;
  return [
    { name: 'ranked_vertices', sql: hubs },
    { name: 'drawn_edges', sql: drawn },
  ];
}

export async function loadPicture(
  graph: Graph,
  scope: NamedQuery[],
  sampling: Sampling,
  signal: AbortSignal,
): Promise<Picture> {
  const fetchRows = async (queries: NamedQuery[], body: string) => {
    const [result] = await query(withQueries(queries, body), {
      background: true,
      queryOnly: true,
      signal,
    });
    return { columns: result?.columns ?? [], rows: result?.rows ?? [], cut: result?.truncated };
  };
  const [source, target] = endsOf(graph);
  const countVertices = graph.vertices ? `(SELECT count(*) FROM ${SCOPE_VERTICES})` : '0';
  const counts = await fetchRows(
    scope,
    `SELECT (SELECT count(*) FROM ${SCOPE_EDGES}) AS edge_count, ${countVertices} AS vertex_count`,
  );
  const [edgeCount = 0, vertexCount = 0] = counts.rows[0]?.map(Number) ?? [];

  const isSample = edgeCount > MOST_EDGES;
  const queries = isSample ? [...scope, ...sampleQueries(graph, sampling, MOST_EDGES)] : scope;
  const drawn = isSample ? 'drawn_edges' : SCOPE_EDGES;
  const edges = await fetchRows(queries, `SELECT * FROM ${drawn} ORDER BY ${source}, ${target}`);

  const onlyEnds = isSample || vertexCount > MOST_EDGES;
  const key = identifier(graph.vertices?.key.name ?? '');
  const ends = `SELECT ${source} FROM ${drawn} UNION SELECT ${target} FROM ${drawn}`;
  const where = onlyEnds ? `WHERE ${key} IN (${ends})` : '';
  const vertices = graph.vertices && {
    table: await fetchRows(queries, `SELECT * FROM ${SCOPE_VERTICES} ${where} ORDER BY ${key}`),
    key: graph.vertices.key.name,
  };
  const drawing = drawingOf(
    edges,
    { source: graph.source.name, target: graph.target.name },
    vertices,
  );

  const share = `${formatNumber(drawing.edges.length)} of ${formatNumber(edgeCount)} edges`;
  const omissions: [unknown, string][] = [
    [isSample || edges.cut, `A sample: ${share}. Functions read them all.`],
    [vertices?.table.cut, 'The properties of some vertices were too large to fetch.'],
    [drawing.edges.length < edgeCount, `Only ${share}: the others have a NULL end.`],
    [drawing.vertices.length < vertexCount, 'Some vertices with no edges are not drawn.'],
  ];
  return { graph, drawing, edgeCount, omission: omissions.find(([holds]) => holds)?.[1] ?? null };
}
