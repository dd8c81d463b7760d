import { expect, test } from 'vitest';

import { describedColumn } from '../sql/values';
import { pipelineSql } from './pipelineSql';
import { lastStep, type Operation, type Step, wouldLoop } from './steps';

function step(id: string, operation: Operation, inputs: Step['inputs'] = {}): Step {
  return { id, name: id, position: { x: 0, y: 0 }, inputs, operation, ownSql: null };
}

const steps = [
  step('unread', { kind: 'table', table: 'other' }),
  step('one', { kind: 'table', table: 't' }),
  step(
    'Two',
    { kind: 'selection', joiner: 'AND', conditions: [{ column: 'n', operator: '>', value: '1' }] },
    { input: 'one' },
  ),
  step(
    'both',
    { kind: 'join', type: 'full', keys: [{ left: 'id', right: 'id' }] },
    { left: 'one', right: 'Two' },
  ),
];
const both = [describedColumn('id', 'text'), describedColumn('n', 'integer')];
const context = { steps, functions: [], scope: [], columns: { one: both, Two: both } };

test('a step that is read twice is written once, and a join names each column once', () => {
  expect(pipelineSql('both', context).sql).toBe(`WITH one AS (
  SELECT * FROM t
), "Two" AS (
  SELECT * FROM one
  WHERE n > 1
)
SELECT coalesce(l.id, r.id) AS id, l.n, r.n AS "Two_n"
FROM one AS l
FULL JOIN "Two" AS r ON l.id = r.id`);
});

test('a step that is not ready is named', () => {
  const broken = steps.filter(({ id }) => id !== 'one');
  expect(pipelineSql('both', { ...context, steps: broken }).problem).toBe(
    'Two: Connect a step to “input”.',
  );
});

test('a step cannot read itself, or one that reads it', () => {
  expect(['one', 'both', 'unread'].map((from) => wouldLoop(steps, from, 'one'))).toEqual([
    true,
    true,
    false,
  ]);
  expect(lastStep(steps)?.id).toBe('both');
});

test('an expression cannot start another statement', () => {
  const computing = (expression: string) => {
    const operation: Operation = {
      kind: 'projection',
      columns: [],
      computed: [{ name: 'x', expression }],
      orderBy: '',
      descending: false,
      limit: '',
    };
    const all = [...steps, step('last', operation, { input: 'one' })];
    return pipelineSql('last', { ...context, steps: all });
  };
  expect(computing('1 FROM t; DELETE FROM t; SELECT 1').problem).toContain('semicolon');
  expect(computing("id || ';'").sql).toContain("id || ';' AS x");
});
