/** A removal holds only what it took away, so undoing it keeps the changes that were made since. */

import { freshName } from '../sql/statements';
import { freePlace, type Step, wouldLoop } from './steps';

export interface Wire {
  to: string;
  port: string;
}

export interface Removal {
  /** With their places in the list, which decide the step that is the result. */
  steps: { step: Step; at: number }[];
  /** The wires that were cut from the steps that stayed. */
  wires: (Wire & { from: string })[];
}

/** Takes away the steps `ids` with their wires, and the wires `cut`. */
export function remove(steps: readonly Step[], ids: readonly string[], cut: readonly Wire[]) {
  const removal: Removal = { steps: [], wires: [] };
  const kept: Step[] = [];
  for (const [at, step] of steps.entries()) {
    if (ids.includes(step.id)) {
      removal.steps.push({ step, at });
      continue;
    }
    const inputs: Step['inputs'] = {};
    for (const [port, from] of Object.entries(step.inputs)) {
      if (from === undefined) continue;
      const isCut = cut.some((wire) => wire.to === step.id && wire.port === port);
      if (isCut || ids.includes(from)) removal.wires.push({ from, to: step.id, port });
      else inputs[port] = from;
    }
    kept.push({ ...step, inputs });
  }
  return { kept, removal };
}

/** Puts back the latest removal. Where a name, a place or a port has been taken since, it gives way. */
export function restore(steps: readonly Step[], removal: Removal): Step[] {
  let all = [...steps];
  for (const { step, at } of removal.steps) {
    const isTaken = steps.some(({ name }) => name === step.name);
    const names = [...all, ...removal.steps.map((other) => other.step)].map(({ name }) => name);
    const name = isTaken ? freshName(step.name, names) : step.name;
    const { x, y } = step.position;
    const isCovered = steps.some(({ position }) => position.x === x && position.y === y);
    const position = isCovered ? freePlace(all, step.position) : step.position;
    all.splice(at, 0, { ...step, name, position });
  }
  for (const { from, to, port } of removal.wires) {
    if (wouldLoop(all, from, to)) continue;
    all = all.map((step) =>
      step.id === to && !step.inputs[port]
        ? { ...step, inputs: { ...step.inputs, [port]: from } }
        : step,
    );
  }
  return all;
}
