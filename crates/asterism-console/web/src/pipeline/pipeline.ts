import { create } from 'zustand';
import { persist } from 'zustand/middleware';

import { useCatalog } from '../catalog/catalog';
import { draftStorage } from '../session/session';
import { freshName } from '../sql/statements';
import { type Operation, portsOf, type Step, wouldLoop } from './steps';

const SPACING = { x: 212, y: 150 };

interface Pipeline {
  steps: Step[];
  selected: string | null;
  /** The steps before the last removal, until anything else changes. */
  beforeRemoval: Step[] | null;
}

export const usePipeline = create<Pipeline>()(
  persist(
    (): Pipeline => ({ steps: [], selected: null, beforeRemoval: null }),
    draftStorage('pipeline'),
  ),
);

export function selectStep(selected: string | null) {
  usePipeline.setState({ selected });
}

export function changeStep(id: string, changes: Partial<Step>) {
  usePipeline.setState(({ steps }) => ({
    steps: steps.map((step) => (step.id === id ? { ...step, ...changes } : step)),
    beforeRemoval: null,
  }));
}

/** Feeds a port from the step `from`, or from none. */
export function connect(from: string | undefined, to: string, port: string) {
  const { steps } = usePipeline.getState();
  if (from !== undefined && wouldLoop(steps, from, to)) return;
  changeStep(to, { inputs: { ...steps.find(({ id }) => id === to)?.inputs, [port]: from } });
}

function freePlace(steps: readonly Step[], after: Step | undefined) {
  const place = { x: after ? after.position.x + SPACING.x : 0, y: after?.position.y ?? 0 };
  const covers = ({ position: { x, y } }: Step) =>
    Math.abs(x - place.x) < SPACING.x * 0.8 && Math.abs(y - place.y) < SPACING.y;
  while (steps.some(covers)) place.y += SPACING.y / 5;
  return place;
}

/** Adds a step that reads the selected one. */
export function addStep(operation: Operation, position?: Step['position']) {
  const { steps, selected } = usePipeline.getState();
  const { functions, relations } = useCatalog.getState();
  const [port] = portsOf(operation, functions);
  const feeder = port && steps.find(({ id }) => id === selected);
  const wanted = operation.kind === 'function' ? operation.call.name : operation.kind;
  const base = { table: 'source', join: 'joined' }[wanted] ?? wanted;
  // A step with the name of a table would hide that table from the steps after it.
  const taken = [...steps, ...relations].map(({ name }) => name);
  const step: Step = {
    id: freshName(
      'step',
      steps.map(({ id }) => id),
    ),
    name: freshName(base.replace(/([a-z])([A-Z])/g, '$1_$2').toLowerCase(), taken),
    position: position ?? freePlace(steps, feeder),
    inputs: feeder ? { [port.name]: feeder.id } : {},
    operation,
    ownSql: null,
  };
  usePipeline.setState({ steps: [...steps, step], selected: step.id, beforeRemoval: null });
}

export function removeSteps(ids: readonly string[]) {
  const { steps } = usePipeline.getState();
  const kept = steps
    .filter(({ id }) => !ids.includes(id))
    .map((step) => {
      const inputs = Object.entries(step.inputs).filter(([, id]) => id && !ids.includes(id));
      return { ...step, inputs: Object.fromEntries(inputs) };
    });
  usePipeline.setState({ steps: kept, selected: null, beforeRemoval: steps });
}

export function undoRemoval() {
  usePipeline.setState(({ steps, beforeRemoval }) => ({
    steps: beforeRemoval ?? steps,
    beforeRemoval: null,
  }));
}
