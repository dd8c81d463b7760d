/** A pipeline is one query, with a `WITH` query for each step. */

import type { Column } from '../api';
import { type Call, callSql } from '../functions/call';
import type { Declaration } from '../functions/declarations';
import { predicates, whereClause } from '../sql/conditions';
import { identifier, numberLiteral } from '../sql/quoting';
import { type Draft, freshName, type NamedQuery, statements, withQueries } from '../sql/statements';
import { significantTokens } from '../sql/tokens';
import { columnNames } from '../sql/values';
import {
  declarationOf,
  type Measure,
  type OperationOf,
  portsOf,
  type Step,
  upstream,
} from './steps';

export interface Context {
  steps: readonly Step[];
  functions: readonly Declaration[];
  /** The scope of the Explore view, which is empty if that has no graph. */
  scope: readonly NamedQuery[];
  /** Each step's columns, by its id, as far as the server has told them. */
  columns: Partial<Record<string, Column[]>>;
}

function projectionSql(from: string, projection: OperationOf<'projection'>): string {
  const { columns, computed, orderBy, descending, limit } = projection;
  const items = [
    ...(columns.length > 0 ? columns.map(identifier) : ['*']),
    ...computed
      .filter(({ name, expression }) => name !== '' && expression.trim() !== '')
      .map(({ name, expression }) => `${expression} AS ${identifier(name)}`),
  ];
  const order = orderBy && `\nORDER BY ${identifier(orderBy)}${descending ? ' DESC' : ''}`;
  const cut = limit.trim() && `\nLIMIT ${numberLiteral(limit)}`;
  return `SELECT ${items.join(', ')}\nFROM ${from}${order}${cut}`;
}

interface Side {
  name: string;
  columns: string[];
}

/** A key of one name comes once. Any other name that both sides have gets the right one's as a prefix. */
function joinSql(left: Side, right: Side, join: OperationOf<'join'>): Draft {
  const isCross = join.type === 'cross';
  const keys = isCross ? [] : join.keys.filter((key) => key.left !== '' && key.right !== '');
  if (keys.length === 0 && !isCross) return { problem: 'Choose the columns to match.' };
  const shared = keys.filter((key) => key.left === key.right).map((key) => key.left);
  const mayLackLeft = join.type === 'right' || join.type === 'full';

  const taken = [...left.columns, ...right.columns];
  const items = left.columns.map((column) => {
    const name = identifier(column);
    const isMerged = mayLackLeft && shared.includes(column);
    return isMerged ? `coalesce(l.${name}, r.${name}) AS ${name}` : `l.${name}`;
  });
  for (const column of right.columns.filter((name) => !shared.includes(name))) {
    const alias = left.columns.includes(column) && freshName(`${right.name}_${column}`, taken);
    items.push(`r.${identifier(column)}${alias ? ` AS ${identifier(alias)}` : ''}`);
  }
  const matches = keys.map((key) => `l.${identifier(key.left)} = r.${identifier(key.right)}`);
  return {
    sql: `SELECT ${items.join(', ')}\nFROM ${identifier(left.name)} AS l
${join.type.toUpperCase()} JOIN ${identifier(right.name)} AS r${isCross ? '' : ` ON ${matches.join(' AND ')}`}`,
  };
}

function measureSql({ aggregate, column }: Measure): string[] {
  if (column === '') return aggregate === 'count' ? ['count(*) AS count'] : [];
  const opening = aggregate === 'count distinct' ? 'count(DISTINCT ' : `${aggregate}(`;
  const alias = identifier(`${aggregate.replace(' ', '_')}_${column}`);
  return [`${opening}${identifier(column)}) AS ${alias}`];
}

function aggregationSql(from: string, { groupBy, measures }: OperationOf<'aggregation'>): Draft {
  const groups = groupBy.map(identifier).join(', ');
  const items = [groups, ...new Set(measures.flatMap(measureSql))].filter(Boolean);
  if (items.length === 0) return { problem: 'Choose a group or a measure.' };
  const grouping = groups && `\nGROUP BY ${groups}\nORDER BY ${groups}`;
  return { sql: `SELECT ${items.join(', ')}\nFROM ${from}${grouping}` };
}

/** A function's call, with each input bound to the step that feeds it. */
export function wiredCall(step: Step, call: Call, steps: readonly Step[]): Call {
  const ports = new Set([...Object.keys(call.inputs), ...Object.keys(step.inputs)]);
  const inputs = [...ports].map((port) => {
    const feeder = steps.find(({ id }) => id === step.inputs[port]);
    return [
      port,
      { ...call.inputs[port], relation: feeder ? identifier(feeder.name) : '' },
    ] as const;
  });
  return { ...call, inputs: Object.fromEntries(inputs) };
}

/** The SQL that a step's form makes. */
export function formSql(step: Step, { steps, functions, scope, columns }: Context): Draft {
  const { operation } = step;
  const feeder = (port: string) => steps.find(({ id }) => id === step.inputs[port]);
  const open = portsOf(operation, functions).find(
    ({ name, required }) => required && !feeder(name),
  );
  if (open) return { problem: `Connect a step to “${open.name}”.` };
  const from = identifier(feeder('input')?.name ?? '');
  const columnsAt = (port: string) => columns[step.inputs[port] ?? ''];

  switch (operation.kind) {
    case 'table':
      return operation.table
        ? { sql: `SELECT * FROM ${operation.table}` }
        : { problem: 'Choose a table.' };
    case 'scope': {
      const name = `scope_${operation.part}`;
      const last = scope.findIndex((query) => query.name === name);
      if (last < 0) return { problem: `The Explore view has no table of ${operation.part}.` };
      return { sql: withQueries(scope.slice(0, last + 1), `SELECT * FROM ${name}`) };
    }
    case 'function': {
      const declaration = declarationOf(operation, functions);
      if (!declaration) return { problem: `There is no function ${operation.call.name} any more.` };
      return callSql(declaration, wiredCall(step, operation.call, steps));
    }
    case 'selection': {
      const all = predicates(operation.conditions, columnsAt('input') ?? []);
      return { sql: `SELECT * FROM ${from}${whereClause(all, operation.joiner)}` };
    }
    case 'projection':
      return { sql: projectionSql(from, operation) };
    case 'aggregation':
      return aggregationSql(from, operation);
    case 'join': {
      const [left, right] = ['left', 'right'].map((port) => {
        const known = columnsAt(port);
        return known && { name: feeder(port)?.name ?? '', columns: columnNames(known) };
      });
      return left && right
        ? joinSql(left, right, operation)
        : { problem: 'Its inputs are not ready.' };
    }
  }
}

export function stepSql(step: Step, context: Context): Draft {
  if (step.ownSql !== null) {
    const [sql, extra] = statements(step.ownSql);
    return sql && !extra ? { sql } : { problem: 'Write one query.' };
  }
  const draft = formSql(step, context);
  // An expression goes in as it was typed, and what followed a semicolon would be a statement.
  const isSplit = significantTokens(draft.sql ?? '').some(({ text }) => text === ';');
  return isSplit ? { problem: 'Take the semicolon out of the expression.' } : draft;
}

/** The query whose rows are those of the step `id`. */
export function pipelineSql(id: string, context: Context): Draft {
  const queries: NamedQuery[] = [];
  for (const step of upstream(context.steps, id)) {
    const { sql, problem } = stepSql(step, context);
    if (sql === undefined)
      return { problem: step.id === id ? problem : `${step.name}: ${problem}` };
    queries.push({ name: step.name, sql });
  }
  const last = queries.pop();
  if (!last) return { problem: 'Add a step, and the SQL appears here.' };
  // The last step is the body, where its order counts, unless it has a WITH of its own.
  if (queries.length === 0 || /^select\b/i.test(last.sql))
    return { sql: withQueries(queries, last.sql) };
  return { sql: withQueries([...queries, last], `SELECT * FROM ${identifier(last.name)}`) };
}
