/** A function's call over the scope. */

import type { Value } from '../api';
import { type Call, callSql } from '../functions/call';
import { type Declaration, vertexResult } from '../functions/declarations';
import { whereClause } from '../sql/conditions';
import { identifier } from '../sql/quoting';
import { type Draft, withQueries } from '../sql/statements';
import {
  type Graph,
  keyColumn,
  keyList,
  keysQuery,
  type Scope,
  SCOPE_EDGES,
  SCOPE_VERTICES,
  scopeQueries,
} from './scope';

export const SELECTED = 'selected_vertices';

/** What the graph's own settings decide, so that the form of a graph function leaves it out. */
export const SET_BY_GRAPH = ['edges', 'vertices', 'SourceKey', 'TargetKey', 'VertexKey'];

export interface Analysis {
  call: Call;
  /** Keeps only the rows of these vertices, or of pairs of them. */
  only: Value[] | null;
}

function newCall(declaration: Declaration, graph: Graph): Call {
  const call: Call = { name: declaration.name, inputs: {}, arguments: {} };
  const [first] = declaration.inputs;
  if (declaration.kind !== 'graph') {
    if (first?.required) call.inputs[first.name] = { relation: SCOPE_EDGES };
  } else if (graph.vertices) {
    // The picture draws an end that the table of vertices lacks, so the function counts it too.
    call.arguments.MissingVertices = 'create';
  }
  return call;
}

/** What a function's form starts from: what was last filled in, over what suits the graph now. */
export function startingCall(declaration: Declaration, graph: Graph, filledIn: readonly Call[]) {
  const fresh = newCall(declaration, graph);
  const kept = filledIn.find(({ name }) => name === declaration.name);
  return kept ? { ...kept, arguments: { ...fresh.arguments, ...kept.arguments } } : fresh;
}

function onGraph(call: Call, graph: Graph, listsVertices: boolean): Call {
  return {
    name: call.name,
    inputs: {
      ...call.inputs,
      edges: { relation: SCOPE_EDGES },
      vertices: { relation: listsVertices ? SCOPE_VERTICES : '' },
    },
    arguments: {
      ...call.arguments,
      SourceKey: [graph.source.name],
      TargetKey: [graph.target.name],
      VertexKey: graph.vertices ? [graph.vertices.key.name] : [],
      Directed: call.arguments.Directed || (graph.directed ? '' : 'false'),
    },
  };
}

/** The call as it is run, with the inputs and keys that the graph gives it. */
export function boundCall(declaration: Declaration, call: Call, graph: Graph, scope: Scope): Call {
  const listsVertices = graph.vertices !== null || scope.chosen !== null;
  return declaration.kind === 'graph' ? onGraph(call, graph, listsVertices) : call;
}

function lacksStart({ name, inputs, arguments: { Source } }: Call): boolean {
  return name === 'ShortestPath' && !Source?.length && !inputs.sources?.relation;
}

export function analysisSql(
  declaration: Declaration,
  { call: filledIn, only }: Analysis,
  graph: Graph,
  scope: Scope,
  selected: readonly Value[],
): Draft {
  let call = filledIn;
  if (lacksStart(call)) {
    if (selected.length === 0)
      return { problem: 'Select a vertex to start from, or fill in Source.' };
    call = { ...call, inputs: { ...call.inputs, sources: { relation: SELECTED } } };
  }
  const queries = scopeQueries(graph, scope);
  if (Object.values(call.inputs).some((input) => input?.relation === SELECTED)) {
    if (selected.length === 0) return { problem: 'Select vertices in the picture.' };
    queries.push({ name: SELECTED, sql: keysQuery(graph, selected) });
  }
  const draft = callSql(declaration, boundCall(declaration, call, graph, scope));
  if (draft.sql === undefined) return draft;

  const result = vertexResult(declaration);
  const keys = result === null ? ['source', 'target'] : [identifier(keyColumn(graph).name)];
  const where = whereClause(only ? keys.map((key) => `${key} IN (${keyList(graph, only)})`) : []);
  const isOrdered = result !== null && /^\w+$/.test(result) && !only;
  const direction = /^(distance|component|community_id|label|cluster)$/.test(result ?? '')
    ? ''
    : ' DESC';
  const order = isOrdered ? `\nORDER BY ${identifier(result)}${direction}` : '';
  return { sql: withQueries(queries, draft.sql + where + order) };
}
