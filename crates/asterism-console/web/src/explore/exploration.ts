import { create } from 'zustand';
import { persist } from 'zustand/middleware';

import type { Value } from '../api';
import { useCatalog } from '../catalog/catalog';
import type { Call } from '../functions/call';
import { type Declaration, vertexResult } from '../functions/declarations';
import { type Appearance, isCategorical, PLAIN } from '../graph/appearance';
import { type Output, Runner } from '../running/Runner';
import { draftStorage } from '../session/session';
import type { Draft } from '../sql/statements';
import { columnNames, type Table } from '../sql/values';
import { type Analysis, analysisSql, startingCall } from './analysis';
import type { Sampling } from './picture';
import { type Graph, type GraphChoice, graphOf, keyColumn, type Scope, WHOLE_GRAPH } from './scope';

export interface Exploration {
  choice: GraphChoice | null;
  scope: Scope;
  sampling: Sampling;
  appearance: Appearance;
  /** The keys of vertices, in the order in which they were picked. */
  selected: Value[];
  /** The selected edge. It has no key, so its row stands for it. */
  edgeRow: Value[] | null;
  analysis: Analysis | null;
  /** Each function's form, as the user last changed it for this graph. */
  filledIn: Call[];
  /** The latest result of each function that gave a row for each vertex. */
  results: Table[];
  side: 'selection' | 'analysis';
}

const UNTOUCHED = {
  scope: WHOLE_GRAPH,
  selected: [],
  edgeRow: null,
  analysis: null,
  filledIn: [],
  results: [],
  side: 'selection',
} satisfies Partial<Exploration>;

export const exploreRunner = new Runner(true);

export const useExploration = create<Exploration>()(
  persist(
    (): Exploration => ({ ...UNTOUCHED, choice: null, sampling: 'hubs', appearance: PLAIN }),
    {
      ...draftStorage<Partial<Exploration>>('exploration'),
      partialize: ({ choice, scope, sampling, appearance, filledIn }) => ({
        choice,
        scope,
        sampling,
        appearance,
        filledIn,
      }),
    },
  ),
);

export const explore = (changes: Partial<Exploration>) => useExploration.setState(changes);

export function openGraph(choice: GraphChoice, appearance: Partial<Appearance> = {}) {
  exploreRunner.clear();
  explore({ ...UNTOUCHED, choice, appearance: { ...PLAIN, ...appearance } });
}

export function selectVertices(selected: Value[]) {
  explore({ selected, edgeRow: null, ...(selected.length > 0 && { side: 'selection' }) });
}

export function selectEdge(edgeRow: Value[]) {
  explore({ selected: [], edgeRow, side: 'selection' });
}

export function callOf(declaration: Declaration, graph: Graph): Call {
  const { analysis, filledIn } = useExploration.getState();
  if (analysis?.call.name === declaration.name) return analysis.call;
  return startingCall(declaration, graph, filledIn);
}

export function fillIn(call: Call) {
  useExploration.setState(({ analysis, filledIn }) => ({
    analysis: { call, only: analysis?.only ?? null },
    filledIn: [...filledIn.filter(({ name }) => name !== call.name), call],
  }));
}

export function draftOf(
  { choice, scope, analysis, selected }: Exploration,
  { relations, functions } = useCatalog.getState(),
): Draft {
  const graph = graphOf(choice, relations);
  const declaration = functions.find(({ name }) => name === analysis?.call.name);
  if (!graph) return { problem: 'Choose a graph first.' };
  if (!analysis || !declaration) return { problem: 'Pick a function, and its SQL appears here.' };
  return analysisSql(declaration, analysis, graph, scope, selected);
}

export function runAnalysis(analysis: Analysis) {
  explore({ analysis });
  const { sql } = draftOf(useExploration.getState());
  if (sql) exploreRunner.run(sql);
}

/** Offers a result's columns for sizes and colours, and uses its main one unless it is a repeat. */
function adoptResult({ table, isSeries }: Output) {
  const { analysis, results, appearance, choice } = useExploration.getState();
  const { functions, relations } = useCatalog.getState();
  const declaration = functions.find(({ name }) => name === analysis?.call.name);
  const graph = graphOf(choice, relations);
  const main = declaration && vertexResult(declaration);
  if (!table || !graph || !main || isSeries || analysis?.only) return;
  const [key, ...names] = columnNames(table.columns);
  const column = table.columns.find(({ name }) => name === main) ?? table.columns.at(-1);
  if (!column || key !== keyColumn(graph).name) return;

  const others = results.filter(({ columns }) => !columns.some(({ name }) => names.includes(name)));
  const id = `result:${column.name}`;
  const channel =
    isCategorical({ id, kind: column.kind }) || main === 'distance' ? 'Colour' : 'Size';
  const isRepeat = JSON.stringify(results.at(-1)?.columns) === JSON.stringify(table.columns);
  explore({
    results: [...others, table],
    appearance: isRepeat ? appearance : { ...appearance, [`vertex${channel}`]: id },
  });
}

exploreRunner.store.subscribe(({ output }, previous) => {
  if (output && output !== previous.output) adoptResult(output);
});
