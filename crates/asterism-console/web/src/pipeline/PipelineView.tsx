import './pipeline.css';

import { ReactFlowProvider } from '@xyflow/react';
import { MousePointerClick, Save } from 'lucide-react';
import { useEffect, useMemo, useState } from 'react';

import type { Column } from '../api';
import { useCatalog } from '../catalog/catalog';
import { CatalogGate } from '../catalog/CatalogGate';
import { useExploration } from '../explore/exploration';
import { graphOf, scopeQueries } from '../explore/scope';
import { FunctionToolbar } from '../functions/FunctionToolbar';
import { OutputPanel } from '../results/OutputPanel';
import { RunBar } from '../running/RunBar';
import { Runner } from '../running/Runner';
import { EditButton, SqlPanel } from '../editor/SqlPanel';
import { useLoaded } from '../ui/asynchrony';
import { Button } from '../ui/Button';
import { Resizable } from '../ui/Resizable';
import { Empty } from '../ui/states';
import { checkSteps } from './checking';
import { functionOperation } from './kinds';
import { Palette } from './Palette';
import { addStep, usePipeline } from './pipeline';
import { PipelineCanvas } from './PipelineCanvas';
import { pipelineSql } from './pipelineSql';
import { SaveViewDialog } from './SaveViewDialog';
import { StepForm } from './StepForm';
import { lastStep } from './steps';

const runner = new Runner(true);

/** The columns of the queries that have been planned, for as long as the catalog stays the same. */
const described = new WeakMap<object, Map<string, Column[]>>();

function useCheckedPipeline() {
  const steps = usePipeline((pipeline) => pipeline.steps);
  const { functions, relations } = useCatalog();
  const choice = useExploration((state) => state.choice);
  const exploreScope = useExploration((state) => state.scope);
  const scope = useMemo(() => {
    const graph = graphOf(choice, relations);
    return graph ? scopeQueries(graph, exploreScope) : [];
  }, [choice, relations, exploreScope]);

  const unplaced = steps.map((step) => ({ ...step, position: null }));
  const { value, loading } = useLoaded(
    JSON.stringify([unplaced, scope, relations, functions.length]),
    (signal) => {
      const known = described.get(relations) ?? new Map<string, Column[]>();
      described.set(relations, known);
      return checkSteps({ steps, functions, scope }, known, signal);
    },
    { delayMs: 150 },
  );
  const context = { steps, functions, scope, columns: value?.columns ?? {} };
  return { context, errors: value?.errors ?? {}, isChecking: loading && steps.length > 0 };
}

export function PipelineView() {
  const { context, errors, isChecking } = useCheckedPipeline();
  const selected = usePipeline(({ steps, selected: id }) => steps.find((step) => step.id === id));
  const [isSaving, setSaving] = useState(false);
  const result = selected ?? lastStep(context.steps);
  const draft = pipelineSql(result?.id ?? '', context);
  useEffect(() => {
    if (draft.sql) runner.follow(draft.sql);
  }, [draft.sql]);

  return (
    <CatalogGate>
      <RunBar runner={runner} sql={draft.sql}>
        <FunctionToolbar onPick={({ name }) => addStep(functionOperation(name))} />
      </RunBar>
      <div className="columns">
        <Resizable at="left" size={220} label="Palette">
          <Palette />
        </Resizable>
        <div className="column grow">
          <ReactFlowProvider>
            <PipelineCanvas {...{ context, errors, isChecking }} resultId={result?.id} />
          </ReactFlowProvider>
          <OutputPanel runner={runner} height={280} draft={draft}>
            Run gives the rows of the selected step, or else of the last one.
          </OutputPanel>
        </div>
        <Resizable at="right" size={330} label="Step settings">
          <div className="column grow scrolls">
            {selected ? (
              <StepForm
                key={selected.id}
                step={selected}
                context={context}
                error={errors[selected.id]}
              />
            ) : (
              <Empty icon={MousePointerClick} title="No step selected">
                Click a step to set it up. Drag from its right edge to another’s input to chain
                them.
              </Empty>
            )}
          </div>
          <SqlPanel draft={draft}>
            <EditButton sql={draft.sql} />
            <Button icon={Save} disabled={!draft.sql} onClick={() => setSaving(true)}>
              Save as a view
            </Button>
          </SqlPanel>
        </Resizable>
      </div>
      {isSaving && draft.sql && <SaveViewDialog sql={draft.sql} onClose={() => setSaving(false)} />}
    </CatalogGate>
  );
}
