import { expect, test } from 'vitest';

import { predicates } from './conditions';
import { identifier, literal, numberLiteral, splitList, tableName, textLiteral } from './quoting';
import { nameOf, significantTokens } from './tokens';
import { comparing, describedColumn, quantity, valueText } from './values';

const AWKWARD = ['Order', 'select', 'a b', 'a"b', "it's", '1st', 'é', '--', 'a\nb', '$1', 'a\\'];

test('a name is quoted only if it must be', () => {
  expect(['calls', 'Calls', 'from', 'a"b'].map(identifier)).toEqual([
    'calls',
    '"Calls"',
    '"from"',
    '"a""b"',
  ]);
  expect(tableName({ schema: 'public', name: 'calls' })).toBe('calls');
  expect(tableName({ schema: 'My', name: 'a.b' })).toBe('"My"."a.b"');
});

test.each(AWKWARD)('%j stays one token, as a name and as a value', (text) => {
  expect(significantTokens(identifier(text)).map(nameOf)).toEqual([text]);
  expect(significantTokens(textLiteral(text)).map(({ kind }) => kind)).toEqual(['text']);
  expect(splitList(`${textLiteral(text)}, other`)).toEqual([text, 'other']);
});

test('a literal keeps its type and all its digits', () => {
  const of = (type: string, value: string) => literal(value, describedColumn('c', type));
  expect(of('bigint', '9007199254740993')).toBe('9007199254740993');
  expect(of('text', '007')).toBe("'007'");
  expect(of('date', '2020-01-02')).toBe("CAST('2020-01-02' AS date)");
  expect(numberLiteral('1; DROP TABLE t')).toBe("'1; DROP TABLE t'");
});

test('conditions that are not filled in are left out', () => {
  const all = predicates(
    [
      { column: 'N', operator: 'is one of', value: '1, 2.5' },
      { column: 'N', operator: '>', value: '' },
      { column: '', operator: 'is null', value: '' },
      { column: 'name', operator: '=', value: '12' },
    ],
    [describedColumn('N', 'real'), describedColumn('name', 'text')],
  );
  expect(all).toEqual(['"N" IN (1, 2.5)', "name = '12'"]);
});

test('an array is spelt as PostgreSQL reads it', () => {
  expect(valueText(['a', 'b c', '', 'null', null, 'q"\\'])).toBe(
    '{a,"b c","","null",NULL,"q\\"\\\\"}',
  );
});

test('integers beyond 2^53 sort exactly, and NULL comes last', () => {
  const sorted = ['9007199254740993', null, 3, '9007199254740992'].sort(
    comparing({ kind: 'integer' }),
  );
  expect(sorted).toEqual([3, '9007199254740992', '9007199254740993', null]);
});

test('a time without an offset is in UTC', () => {
  const times = [
    '1970-01-02',
    '1970-01-01 00:01:00.5',
    '1970-01-01 02:00:00+01',
    '1970-01-01 06:00:00+05:30',
  ];
  expect(times.map((time) => quantity(time, { kind: 'time' }))).toEqual([86_400, 60.5, 3600, 1800]);
});
