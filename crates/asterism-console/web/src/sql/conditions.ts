import type { Column } from '../api';
import { identifier, splitList, textLiteral, typedLiteral } from './quoting';

export const OPERATORS = [
  '=',
  '<>',
  '<',
  '<=',
  '>',
  '>=',
  'is one of',
  'contains',
  'is null',
  'is not null',
] as const;

export interface Condition {
  column: string;
  operator: (typeof OPERATORS)[number];
  value: string;
}

export function takesValue({ operator }: Condition): boolean {
  return operator !== 'is null' && operator !== 'is not null';
}

function predicate(condition: Condition, column: Column | undefined): string | null {
  const { operator, value } = condition;
  const name = identifier(condition.column);
  if (!takesValue(condition)) return `${name} ${operator.toUpperCase()}`;
  if (value === '') return null;
  if (operator === 'contains') {
    return `strpos(lower(CAST(${name} AS text)), lower(${textLiteral(value)})) > 0`;
  }
  if (operator !== 'is one of') return `${name} ${operator} ${typedLiteral(value, column)}`;
  const items = splitList(value).map((item) => typedLiteral(item, column));
  return items.length > 0 ? `${name} IN (${items.join(', ')})` : null;
}

/** A predicate for each condition that has been filled in. */
export function predicates(conditions: readonly Condition[], columns: readonly Column[]): string[] {
  return conditions.flatMap((condition) => {
    const column = columns.find(({ name }) => name === condition.column);
    return (condition.column !== '' && predicate(condition, column)) || [];
  });
}

export function whereClause(all: readonly string[], joiner: 'AND' | 'OR' = 'AND'): string {
  return all.length > 0 ? `\nWHERE ${all.join(`\n  ${joiner} `)}` : '';
}
