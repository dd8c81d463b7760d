import {
  Columns3,
  Focus,
  Funnel,
  type LucideIcon,
  Merge,
  Sigma,
  SquareFunction,
  Table2,
} from 'lucide-react';

import type { Operation } from './steps';

export const KINDS: Record<Operation['kind'], { title: string; icon: LucideIcon; tone: string }> = {
  table: { title: 'Table', icon: Table2, tone: 'tone-good' },
  scope: { title: 'Explore’s scope', icon: Focus, tone: 'tone-good' },
  function: { title: 'Function', icon: SquareFunction, tone: 'tone-accent' },
  selection: { title: 'Selection', icon: Funnel, tone: 'tone-warn' },
  projection: { title: 'Projection', icon: Columns3, tone: 'tone-warn' },
  join: { title: 'Join', icon: Merge, tone: 'tone-warn' },
  aggregation: { title: 'Aggregation', icon: Sigma, tone: 'tone-warn' },
};

export function titleOf(operation: Operation): string {
  return operation.kind === 'function' ? operation.call.name : KINDS[operation.kind].title;
}

export function functionOperation(name: string): Operation {
  return { kind: 'function', call: { name, inputs: {}, arguments: {} } };
}

/** One line on what a step does. */
export function summaryOf(operation: Operation): string {
  switch (operation.kind) {
    case 'table':
      return operation.table;
    case 'scope':
      return `Its ${operation.part}`;
    case 'function':
      return Object.entries(operation.call.arguments)
        .flatMap(([name, value]) => (value?.length ? `${name} ${String(value)}` : []))
        .join(', ');
    case 'selection':
      return operation.conditions
        .filter(({ column }) => column !== '')
        .map(({ column, operator, value }) => `${column} ${operator} ${value}`)
        .join(` ${operation.joiner.toLowerCase()} `);
    case 'projection':
      return [...operation.columns, ...operation.computed.map(({ name }) => name)].join(', ');
    case 'join':
      return [operation.type, ...operation.keys.map(({ left }) => left)]
        .filter(Boolean)
        .join(' · ');
    case 'aggregation':
      return operation.groupBy.length > 0 ? `By ${operation.groupBy.join(', ')}` : 'Of all rows';
  }
}
