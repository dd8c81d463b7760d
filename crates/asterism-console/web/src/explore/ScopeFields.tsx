import { X } from 'lucide-react';

import { ConditionList } from '../sql/ConditionList';
import { Button } from '../ui/Button';
import { Section } from '../ui/Section';
import { counted } from '../ui/wording';
import { explore, useExploration } from './exploration';
import { type Graph, type Scope, WHOLE_GRAPH } from './scope';

export function ScopeFields({ graph }: { graph: Graph }) {
  const scope = useExploration((state) => state.scope);
  const change = (changes: Partial<Scope>) => explore({ scope: { ...scope, ...changes } });
  const isWhole =
    !scope.chosen && scope.edgeConditions.length + scope.vertexConditions.length === 0;
  return (
    <Section
      title="Scope"
      aside={
        isWhole ? (
          <span className="badge">Whole graph</span>
        ) : (
          <Button look="quiet" onClick={() => change(WHOLE_GRAPH)}>
            Reset
          </Button>
        )
      }
    >
      {scope.chosen && (
        <p>
          <span className="badge tone-accent">
            {counted(scope.chosen.length, 'chosen vertex', 'chosen vertices')}
            <button aria-label="Take every vertex" onClick={() => change({ chosen: null })}>
              <X />
            </button>
          </span>
        </p>
      )}
      <div className="stack scope-filters">
        <ConditionList
          addLabel="Filter edges"
          conditions={scope.edgeConditions}
          columns={graph.edges.columns}
          suggestFrom={graph.edges.sql}
          onChange={(edgeConditions) => change({ edgeConditions })}
        />
        {graph.vertices && (
          <ConditionList
            addLabel="Filter vertices"
            conditions={scope.vertexConditions}
            columns={graph.vertices.table.columns}
            suggestFrom={graph.vertices.table.sql}
            onChange={(vertexConditions) => change({ vertexConditions })}
          />
        )}
      </div>
    </Section>
  );
}
