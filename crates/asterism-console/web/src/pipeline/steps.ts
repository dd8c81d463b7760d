import type { Call } from '../functions/call';
import type { Declaration } from '../functions/declarations';
import type { Condition } from '../sql/conditions';

export const AGGREGATES = [
  'count',
  'count distinct',
  'sum',
  'avg',
  'min',
  'max',
  'median',
] as const;
export const JOINS = ['inner', 'left', 'right', 'full', 'cross'] as const;

const SPACING = { x: 212, y: 150 };

export interface Measure {
  aggregate: (typeof AGGREGATES)[number];
  /** Empty counts rows. */
  column: string;
}

export type Operation =
  | { kind: 'table'; table: string }
  | { kind: 'scope'; part: 'edges' | 'vertices' }
  | { kind: 'function'; call: Call }
  | { kind: 'selection'; conditions: Condition[]; joiner: 'AND' | 'OR' }
  | {
      kind: 'projection';
      /** Empty keeps them all. */
      columns: string[];
      computed: { name: string; expression: string }[];
      orderBy: string;
      descending: boolean;
      limit: string;
    }
  | { kind: 'join'; type: (typeof JOINS)[number]; keys: { left: string; right: string }[] }
  | { kind: 'aggregation'; groupBy: string[]; measures: Measure[] };

export type OperationOf<Kind> = Extract<Operation, { kind: Kind }>;

export interface Step {
  id: string;
  /** That of its `WITH` query. */
  name: string;
  position: { x: number; y: number };
  /** The id of the step that feeds each port. */
  inputs: Partial<Record<string, string>>;
  operation: Operation;
  /** SQL that the user wrote in the place of the form's. */
  ownSql: string | null;
  /** What the user wrote, while the form is in use again. */
  shelvedSql?: string;
}

export interface Port {
  name: string;
  required: boolean;
}

export function declarationOf(operation: Operation, functions: readonly Declaration[]) {
  return functions.find(
    ({ name }) => operation.kind === 'function' && name === operation.call.name,
  );
}

export function portsOf(operation: Operation, functions: readonly Declaration[]): Port[] {
  if (operation.kind === 'function') return declarationOf(operation, functions)?.inputs ?? [];
  if (operation.kind === 'table' || operation.kind === 'scope') return [];
  const names = operation.kind === 'join' ? ['left', 'right'] : ['input'];
  return names.map((name) => ({ name, required: true }));
}

/** A step and all that it reads, each after its own inputs. */
export function upstream(steps: readonly Step[], id: string): Step[] {
  const [seen, ordered] = [new Set<string>(), new Array<Step>()];
  const visit = (wanted: string | undefined) => {
    const step = steps.find((other) => other.id === wanted);
    if (!step || seen.has(step.id)) return;
    seen.add(step.id);
    Object.values(step.inputs).forEach(visit);
    ordered.push(step);
  };
  visit(id);
  return ordered;
}

export function wouldLoop(steps: readonly Step[], from: string, to: string): boolean {
  return upstream(steps, from).some(({ id }) => id === to);
}

export function placeAfter(step: Step | undefined): Step['position'] {
  return step ? { x: step.position.x + SPACING.x, y: step.position.y } : { x: 0, y: 0 };
}

/** The first place from `wanted` downwards that no step covers. */
export function freePlace(steps: readonly Step[], wanted: Step['position']): Step['position'] {
  const place = { ...wanted };
  const covers = ({ position: { x, y } }: Step) =>
    Math.abs(x - place.x) < SPACING.x * 0.8 && Math.abs(y - place.y) < SPACING.y;
  while (steps.some(covers)) place.y += SPACING.y / 5;
  return place;
}

/** The newest step that no other reads. */
export function lastStep(steps: readonly Step[]): Step | undefined {
  const read = new Set(steps.flatMap(({ inputs }) => Object.values(inputs)));
  return steps.findLast(({ id }) => !read.has(id));
}
