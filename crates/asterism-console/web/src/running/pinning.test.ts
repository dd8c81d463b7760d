import { expect, test } from 'vitest';

import type { Relation } from '../catalog/catalog';
import { describedColumn } from '../sql/values';
import { pinTables } from './pinning';

const ties = { schema: 'public', name: 'ties', sql: 'OLD TIES' };
const view = (
  name: string,
  definition: string,
): Pick<Relation, 'schema' | 'name' | 'definition' | 'columns'> => ({
  schema: 'public',
  name,
  definition,
  columns: [describedColumn('a', 'text')],
});

test('a qualified name reads the pin too, but a string is left alone', () => {
  const { body } = pinTables(`SELECT 'public.ties' FROM "public" . Ties`, [ties], []);
  expect(body).toBe("SELECT 'public.ties' FROM ties");
});

test('tables of one name in two schemas stay apart', () => {
  const other = { schema: 'old', name: 'ties', sql: 'OLDER TIES' };
  const { queries, body } = pinTables('SELECT * FROM old.ties AS o, ties', [other, ties], []);
  expect(queries.map(({ name, sql }) => [name, sql])).toEqual([
    ['ties_2', 'OLDER TIES'],
    ['ties', 'OLD TIES'],
  ]);
  expect(body).toBe('SELECT * FROM ties_2 AS o, ties');
});

test('only the views that lead to a pin are written out, each after what it reads', () => {
  const views = [
    view('top', 'SELECT * FROM middle'),
    view('middle', 'SELECT * FROM public.ties;'),
    view('aside', 'SELECT 1'),
  ];
  const { queries } = pinTables('SELECT * FROM top, aside', [ties], views);
  expect(queries.map(({ sql }) => sql)).toEqual([
    'OLD TIES',
    'SELECT * FROM ties',
    'SELECT * FROM middle',
  ]);
});

test('a WITH query that would hide a pin is an error, and not a wrong answer', () => {
  const sql = 'WITH ties AS (SELECT 1) SELECT * FROM public.ties';
  expect(() => pinTables(sql, [ties], [])).toThrow('Rename it');
});
