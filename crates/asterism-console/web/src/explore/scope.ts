/** The part of a graph that an analysis reads, as `WITH` queries. */

import type { Column, Value } from '../api';
import type { Relation } from '../catalog/catalog';
import { type Condition, predicates, whereClause } from '../sql/conditions';
import { identifier, literal } from '../sql/quoting';
import type { NamedQuery } from '../sql/statements';

export const SCOPE_EDGES = 'scope_edges';
export const SCOPE_VERTICES = 'scope_vertices';
const CHOSEN = 'chosen_vertices';
const KEYS_IN_A_LINE = 4;

/** Which tables and columns make the graph, by name. */
export interface GraphChoice {
  edges: string;
  source: string;
  target: string;
  /** Empty if the vertices are only the ends of the edges. */
  vertices: string;
  key: string;
  directed: boolean;
}

export interface Graph {
  edges: Relation;
  source: Column;
  target: Column;
  vertices: { table: Relation; key: Column } | null;
  directed: boolean;
}

export interface Scope {
  edgeConditions: Condition[];
  vertexConditions: Condition[];
  /** The keys of the vertices that were picked in the picture, or null for all. */
  chosen: Value[] | null;
}

export const WHOLE_GRAPH: Scope = { edgeConditions: [], vertexConditions: [], chosen: null };

/** Null if a table of edges, or one of its ends, is missing. */
export function graphOf(choice: GraphChoice | null, relations: readonly Relation[]): Graph | null {
  if (!choice) return null;
  const edges = relations.find(({ sql }) => sql === choice.edges);
  const table = relations.find(({ sql }) => sql === choice.vertices);
  const column = (of: Relation | undefined, wanted: string) =>
    of?.columns.find(({ name }) => name === wanted);
  const [source, target] = [column(edges, choice.source), column(edges, choice.target)];
  const key = column(table, choice.key);
  if (!edges || !source || !target) return null;
  const vertices = table && key ? { table, key } : null;
  return { edges, source, target, vertices, directed: choice.directed };
}

export function likelyGraph({ sql, columns }: Relation): GraphChoice {
  const named = (pattern: RegExp) => columns.find(({ name }) => pattern.test(name));
  const [first, second] =
    columns.length > 2 && columns[0]?.name === 'id' ? columns.slice(1) : columns;
  const source = named(/^(source|src|from)(_|$)/i) ?? first;
  const target = named(/^(target|dst|dest|destination|to)(_|$)/i) ?? second;
  const ends = { source: source?.name ?? '', target: target?.name ?? '' };
  return { edges: sql, ...ends, vertices: '', key: '', directed: true };
}

export function keyColumn({ vertices, source }: Graph): Column {
  return vertices?.key ?? { ...source, name: 'id' };
}

export function keyList(graph: Graph, keys: readonly Value[]): string {
  const separator = (at: number) => (at === 0 ? '' : at % KEYS_IN_A_LINE === 0 ? ',\n  ' : ', ');
  return keys.map((key, at) => separator(at) + literal(key, keyColumn(graph))).join('');
}

export function keysQuery(graph: Graph, keys: readonly Value[]): string {
  return `SELECT unnest(ARRAY[${keyList(graph, keys)}]) AS ${identifier(keyColumn(graph).name)}`;
}

/** `scope_edges`, after `scope_vertices` if the graph or the scope lists its vertices. */
export function scopeQueries(graph: Graph, scope: Scope): NamedQuery[] {
  const { edges, vertices } = graph;
  const key = identifier(keyColumn(graph).name);
  const queries: NamedQuery[] = [];
  const ofEdges = predicates(scope.edgeConditions, edges.columns);
  const keepEdgesWithin = (name: string) => {
    for (const end of [graph.source, graph.target]) {
      ofEdges.push(`${identifier(end.name)} IN (SELECT ${key} FROM ${name})`);
    }
  };
  if (scope.chosen) {
    const name = vertices ? CHOSEN : SCOPE_VERTICES;
    queries.push({ name, sql: keysQuery(graph, scope.chosen) });
    keepEdgesWithin(name);
  }
  if (vertices) {
    const ofVertices = predicates(scope.vertexConditions, vertices.table.columns);
    if (ofVertices.length > 0) keepEdgesWithin(SCOPE_VERTICES);
    if (scope.chosen) ofVertices.push(`${key} IN (SELECT ${key} FROM ${CHOSEN})`);
    const sql = `SELECT * FROM ${vertices.table.sql}${whereClause(ofVertices)}`;
    queries.push({ name: SCOPE_VERTICES, sql });
  }
  return [
    ...queries,
    { name: SCOPE_EDGES, sql: `SELECT * FROM ${edges.sql}${whereClause(ofEdges)}` },
  ];
}
