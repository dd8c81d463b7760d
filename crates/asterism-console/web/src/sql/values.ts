import type { Column, Value } from '../api';

export interface Table {
  columns: Column[];
  rows: Value[][];
}

/** A value as PostgreSQL spells it. */
export function valueText(value: Value): string {
  if (value === null) return 'NULL';
  if (!Array.isArray(value)) return String(value);
  const element = (item: Value) =>
    typeof item === 'string' && /^$|^null$|[\s,{}"\\]/i.test(item)
      ? `"${item.replace(/["\\]/g, '\\$&')}"`
      : valueText(item);
  return `{${value.map(element).join(',')}}`;
}

export function isNumeric({ kind }: Pick<Column, 'kind'>): boolean {
  return kind === 'integer' || kind === 'float' || kind === 'decimal';
}

/** Whether its values have places on an axis. */
export function isQuantity(column: Pick<Column, 'kind'>): boolean {
  return isNumeric(column) || column.kind === 'time';
}

/** A value's place on an axis, in seconds for a time, or null if it has none. */
export function quantity(value: Value | undefined, { kind }: Pick<Column, 'kind'>): number | null {
  if (value === null || value === undefined) return null;
  const place = kind === 'time' ? epochSeconds(valueText(value)) : Number(value);
  return Number.isFinite(place) ? place : null;
}

function epochSeconds(time: string): number {
  const [day = '', clock = '00:00:00'] = time.split(' ');
  const zone = /[+-]\d\d$/.test(clock) ? ':00' : /[+-]/.test(clock) ? '' : 'Z';
  return Date.parse(`${day}T${clock}${zone}`) / 1000;
}

/** The order of a column's values, with NULL last. */
export function comparing(column: Pick<Column, 'kind'>): (a: Value, b: Value) => number {
  const comparable = (value: Value) => {
    if (!isNumeric(column)) return valueText(value);
    // Integers that arrive as text are too large for a double to tell apart.
    return column.kind === 'integer' && typeof value === 'string' ? BigInt(value) : Number(value);
  };
  return (a, b) => {
    if (a === null || b === null) return Number(a === null) - Number(b === null);
    const [left, right] = [comparable(a), comparable(b)];
    return left < right ? -1 : Number(left > right);
  };
}

export function columnNames(columns: readonly Column[]): string[] {
  return columns.map((column) => column.name);
}

export function columnAt({ columns }: Pick<Table, 'columns'>, name: string): number {
  return columns.findIndex((column) => column.name === name);
}

export function extent(values: Iterable<number | null>): [number, number] | null {
  let [least, greatest] = [Infinity, -Infinity];
  for (const value of values) {
    if (value === null) continue;
    least = Math.min(least, value);
    greatest = Math.max(greatest, value);
  }
  return least <= greatest ? [least, greatest] : null;
}

/** A column as `information_schema` and `DESCRIBE` give it. */
export function describedColumn(name: string, type: string): Column {
  const kinds: [RegExp, Column['kind']][] = [
    [/^ARRAY$|\[\]$/, 'array'],
    [/^(smallint|integer|bigint)/, 'integer'],
    [/^(real|double)/, 'float'],
    [/^numeric/, 'decimal'],
    [/^boolean/, 'boolean'],
    [/^(text|char|varchar)/, 'text'],
    [/^(date|timestamp)/, 'time'],
  ];
  return { name, type, kind: kinds.find(([pattern]) => pattern.test(type))?.[1] ?? 'other' };
}
