import '@xyflow/react/dist/base.css';

import {
  Background,
  type Dimensions,
  type Edge,
  type EdgeChange,
  type NodeChange,
  ReactFlow,
  useReactFlow,
} from '@xyflow/react';
import { LoaderCircle, Maximize, Minus, Plus, Trash2, Undo2, Workflow } from 'lucide-react';
import { type DragEvent, use, useEffect, useState } from 'react';

import { IconButton } from '../ui/Button';
import { ViewIsActive } from '../ui/shortcuts';
import { Empty } from '../ui/states';
import type { Check } from './checking';
import { DRAGGED_STEP } from './Palette';
import {
  addStep,
  changeStep,
  connect,
  removeSteps,
  selectStep,
  undoRemoval,
  usePipeline,
} from './pipeline';
import { type Context, stepSql } from './pipelineSql';
import { StepNode, type StepNodeType } from './StepNode';
import { type Operation, portsOf, wouldLoop } from './steps';

const NODE_TYPES = { step: StepNode };
const FIT = { maxZoom: 1, padding: { left: '56px', right: '20px', y: '36px' } } as const;

interface Props {
  context: Context;
  errors: Check['errors'];
  /** Whether the columns and errors are still those from before the last change. */
  isChecking: boolean;
  resultId: string | undefined;
}

export function PipelineCanvas({ context, errors, isChecking, resultId }: Props) {
  const { steps, selected, removals } = usePipeline();
  const flow = useReactFlow();
  const isActive = use(ViewIsActive);
  const [sizes, setSizes] = useState<Partial<Record<string, Dimensions>>>({});
  const [selectedWire, setSelectedWire] = useState<string | null>(null);

  const measured = steps.filter(({ id }) => sizes[id]).length;
  const [fitted, setFitted] = useState(0);
  useEffect(() => {
    if (measured > 0) void flow.fitView(FIT).then(() => setFitted(measured));
    return () => setFitted(0);
  }, [measured, flow]);

  const nodes = steps.map((step): StepNodeType => ({
    id: step.id,
    type: 'step',
    position: step.position,
    measured: sizes[step.id],
    selected: step.id === selected,
    ariaLabel: `Step ${step.name}`,
    data: {
      step,
      ports: portsOf(step.operation, context.functions),
      problem: stepSql(step, context).problem ?? errors[step.id]?.message,
      isResult: step.id === resultId,
    },
  }));
  const wires = steps.flatMap(({ id: target, inputs }) =>
    Object.entries(inputs).flatMap(([port, source]): Edge[] => {
      const id = `${target} ${port}`;
      return source
        ? [{ id, source, target, targetHandle: port, selected: id === selectedWire }]
        : [];
    }),
  );

  const changeNodes = (changes: NodeChange[]) => {
    for (const change of changes) {
      if (change.type === 'position' && change.position) {
        changeStep(change.id, { position: change.position });
      } else if (change.type === 'dimensions') {
        setSizes((known) => ({ ...known, [change.id]: change.dimensions }));
      } else if (change.type === 'select') {
        if (change.selected) selectStep(change.id);
        else if (usePipeline.getState().selected === change.id) selectStep(null);
      }
    }
  };
  const changeWires = (changes: EdgeChange[]) => {
    const selections = changes.filter((change) => change.type === 'select');
    if (selections.length > 0) setSelectedWire(selections.find((one) => one.selected)?.id ?? null);
  };
  const drop = (event: DragEvent) => {
    const dragged = event.dataTransfer.getData(DRAGGED_STEP);
    if (!dragged) return;
    const position = flow.screenToFlowPosition({ x: event.clientX - 90, y: event.clientY - 24 });
    addStep(JSON.parse(dragged) as Operation, position);
  };

  return (
    <div className="stage grow flow" onDragOver={(event) => event.preventDefault()} onDrop={drop}>
      <ReactFlow
        aria-busy={fitted !== steps.length}
        nodes={nodes}
        edges={wires}
        nodeTypes={NODE_TYPES}
        minZoom={0.3}
        maxZoom={1.5}
        deleteKeyCode={isActive ? ['Delete', 'Backspace'] : null}
        selectionKeyCode={null}
        multiSelectionKeyCode={null}
        panActivationKeyCode={null}
        attributionPosition="bottom-left"
        onNodesChange={changeNodes}
        onEdgesChange={changeWires}
        onDelete={({ nodes: gone, edges }) =>
          removeSteps(
            gone.map(({ id }) => id),
            edges.map(({ target, targetHandle }) => ({ to: target, port: targetHandle ?? '' })),
          )
        }
        isValidConnection={({ source, target }) => !wouldLoop(steps, source, target)}
        onConnect={({ source, target, targetHandle }) =>
          connect(source, target, targetHandle ?? '')
        }
      >
        <Background gap={20} color="var(--line-strong)" />
      </ReactFlow>
      {steps.length === 0 && (
        <div className="stage-cover column">
          <Empty icon={Workflow} title="Build a pipeline">
            Click a table on the left, or drag it here. Each function or operator that you add then
            reads the selected step.
          </Empty>
        </div>
      )}
      {isChecking && (
        <span className="badge checking" aria-busy>
          <LoaderCircle className="spinner" /> Checking the steps
        </span>
      )}
      {(steps.length > 0 || removals.length > 0) && (
        <div className="stage-tools floating" role="group" aria-label="Pipeline tools">
          <IconButton icon={Plus} label="Zoom in" onClick={() => void flow.zoomIn()} />
          <IconButton icon={Minus} label="Zoom out" onClick={() => void flow.zoomOut()} />
          <IconButton icon={Maximize} label="Fit to view" onClick={() => void flow.fitView(FIT)} />
          <hr />
          <IconButton
            icon={Trash2}
            label="Remove every step"
            disabled={steps.length === 0}
            onClick={() => removeSteps(steps.map(({ id }) => id))}
          />
          <IconButton
            icon={Undo2}
            label="Undo the removal"
            disabled={removals.length === 0}
            onClick={undoRemoval}
          />
        </div>
      )}
    </div>
  );
}
