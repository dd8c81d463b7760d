import { SquareFunction, X } from 'lucide-react';

import { useCatalog } from '../catalog/catalog';
import { FunctionForm, type Source } from '../functions/FunctionForm';
import { valueText } from '../sql/values';
import { IconButton } from '../ui/Button';
import { Empty } from '../ui/states';
import { boundCall, SELECTED, SET_BY_GRAPH } from './analysis';
import { explore, fillIn, useExploration } from './exploration';
import { type Graph, keyColumn, SCOPE_EDGES, SCOPE_VERTICES } from './scope';

export function AnalysisForm({ graph }: { graph: Graph }) {
  const { analysis, scope } = useExploration();
  const { functions, relations } = useCatalog();
  const declaration = functions.find(({ name }) => name === analysis?.call.name);
  if (!analysis || !declaration) {
    return (
      <Empty icon={SquareFunction} title="No function chosen">
        Pick one from the toolbar. It runs on the scope.
      </Empty>
    );
  }
  const sources: Source[] = [
    { sql: SELECTED, label: 'The selected vertices', columns: [keyColumn(graph)] },
    { sql: SCOPE_EDGES, label: 'The scope’s edges', columns: graph.edges.columns },
    ...(graph.vertices
      ? [{ ...graph.vertices.table, sql: SCOPE_VERTICES, label: 'The scope’s vertices' }]
      : []),
    ...relations,
  ];
  const { inputs } = boundCall(declaration, analysis.call, graph, scope);
  return (
    <>
      {analysis.only && (
        <div className="row only-vertices tone-accent">
          <span className="grow clipped">
            Only for {analysis.only.map(valueText).join(' and ')}
          </span>
          <IconButton
            icon={X}
            label="Give the rows of every vertex"
            onClick={() => explore({ analysis: { ...analysis, only: null } })}
          />
        </div>
      )}
      <FunctionForm
        {...{ declaration, sources }}
        call={{ ...analysis.call, inputs }}
        hidden={declaration.kind === 'graph' ? SET_BY_GRAPH : []}
        onChange={fillIn}
      />
    </>
  );
}
