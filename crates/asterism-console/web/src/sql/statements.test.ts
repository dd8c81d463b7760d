import { expect, test } from 'vitest';

import { indented, isQuery, statementAt, statements } from './statements';

test('semicolons in strings, names and comments end nothing', () => {
  const parts = [`SELECT ';', ";"`, `SELECT E'\\';', $x$;$x$ /* ; /* ; */ ; */ + 1`, "SELECT ';"];
  expect(statements(parts.join('; -- ;\n'))).toEqual(parts);
});

test('the cursor belongs to the statement that it is in, or after', () => {
  const sql = ' SELECT 1;  SELECT 2';
  expect([0, 10, 12, 20].map((at) => statementAt(sql, at)?.from)).toEqual([1, 1, 12, 12]);
});

test.each([
  ["-- delete from\nSELECT 'into';", true],
  ['(WITH t AS (SELECT 1) SELECT * FROM Pregel(ON t Update(1 AS n)))', true],
  ['SELECT 1 INTO t', false],
  ['WITH t AS (SELECT 1) DELETE FROM u', false],
  ['WITH t AS (SELECT 1) UPDATE u SET a = 1', false],
  ['EXPLAIN ANALYZE SELECT 1', false],
  ['SELECT 1; SELECT 2', false],
  ['SELECT 1 -- ends here\r; SELECT 2', false],
])('%j only reads: %s', (sql, reads) => {
  expect(isQuery(sql)).toBe(reads);
});

test('indenting leaves the line breaks of a value alone', () => {
  expect(indented("SELECT 'a\nb'\nFROM t")).toBe("  SELECT 'a\nb'\n  FROM t");
});
