import { create } from 'zustand';
import { persist } from 'zustand/middleware';

import { useCatalog } from '../catalog/catalog';
import { draftStorage } from '../session/session';
import { freshName } from '../sql/statements';
import { type Removal, remove, restore, type Wire } from './removal';
import { freePlace, type Operation, placeAfter, portsOf, type Step, wouldLoop } from './steps';

/** They are stored with the pipeline, and the browser's storage is small. */
const MOST_REMOVALS = 100;

interface Pipeline {
  steps: Step[];
  selected: string | null;
  /** Those that can be undone, oldest first. */
  removals: Removal[];
}

export const usePipeline = create<Pipeline>()(
  persist((): Pipeline => ({ steps: [], selected: null, removals: [] }), draftStorage('pipeline')),
);

export function selectStep(selected: string | null) {
  usePipeline.setState({ selected });
}

export function changeStep(id: string, changes: Partial<Step>) {
  usePipeline.setState(({ steps }) => ({
    steps: steps.map((step) => (step.id === id ? { ...step, ...changes } : step)),
  }));
}

/** Feeds a port from the step `from`, or from none. */
export function connect(from: string | undefined, to: string, port: string) {
  const { steps } = usePipeline.getState();
  if (from !== undefined && wouldLoop(steps, from, to)) return;
  changeStep(to, { inputs: { ...steps.find(({ id }) => id === to)?.inputs, [port]: from } });
}

/** Adds a step that reads the selected one. */
export function addStep(operation: Operation, position?: Step['position']) {
  const { steps, selected, removals } = usePipeline.getState();
  const { functions, relations } = useCatalog.getState();
  const [port] = portsOf(operation, functions);
  const feeder = port && steps.find(({ id }) => id === selected);
  const wanted = operation.kind === 'function' ? operation.call.name : operation.kind;
  const base = { table: 'source', join: 'joined' }[wanted] ?? wanted;
  // A step with the name of a table would hide that table from the steps after it.
  const taken = [...steps, ...relations].map(({ name }) => name);
  const removed = removals.flatMap((removal) => removal.steps.map(({ step }) => step));
  const step: Step = {
    id: freshName(
      'step',
      [...steps, ...removed].map(({ id }) => id),
    ),
    name: freshName(base.replace(/([a-z])([A-Z])/g, '$1_$2').toLowerCase(), taken),
    position: position ?? freePlace(steps, placeAfter(feeder)),
    inputs: feeder ? { [port.name]: feeder.id } : {},
    operation,
    ownSql: null,
  };
  usePipeline.setState({ steps: [...steps, step], selected: step.id });
}

export function removeSteps(ids: readonly string[], wires: readonly Wire[] = []) {
  usePipeline.setState(({ steps, selected, removals }) => {
    const { kept, removal } = remove(steps, ids, wires);
    return {
      steps: kept,
      selected: kept.some(({ id }) => id === selected) ? selected : null,
      removals: [...removals, removal].slice(-MOST_REMOVALS),
    };
  });
}

export function undoRemoval() {
  const { steps, removals } = usePipeline.getState();
  const last = removals.at(-1);
  if (last) usePipeline.setState({ steps: restore(steps, last), removals: removals.slice(0, -1) });
}
