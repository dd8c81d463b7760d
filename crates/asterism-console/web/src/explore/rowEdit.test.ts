import { expect, test } from 'vitest';

import { describedColumn } from '../sql/values';
import { rowEdit } from './rowEdit';

const columns = ['id', 'Name', 'note'].map((name) => describedColumn(name, 'text'));
const drawn = { table: 't', columns, row: ['9007199254740993', "it's", null] };

test('a vertex is found by its key and by the values that are replaced', () => {
  const { count, change } = rowEdit({ ...drawn, keyName: 'id' }, new Map([['note', 'new']]));
  expect(change).toEqual({
    sql: 'UPDATE t\nSET note = $2\nWHERE id = $1\n  AND note IS NULL',
    parameters: ['9007199254740993', 'new'],
  });
  expect(count.parameters).toEqual(['9007199254740993']);
});

test('an edge is found by all its values', () => {
  expect(rowEdit(drawn, null).change).toEqual({
    sql: 'DELETE FROM t\nWHERE id = $1\n  AND "Name" = $2\n  AND note IS NULL',
    parameters: ['9007199254740993', "it's"],
  });
});
