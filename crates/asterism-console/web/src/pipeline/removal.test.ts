import { expect, test } from 'vitest';

import { remove, restore } from './removal';
import type { Step } from './steps';

function step(id: string, x: number, input?: string): Step {
  return {
    id,
    name: id,
    position: { x, y: 0 },
    inputs: input ? { input } : {},
    operation: { kind: 'selection', joiner: 'AND', conditions: [] },
    ownSql: null,
  };
}

const [a, b, c] = [step('a', 0), step('b', 200, 'a'), step('c', 400, 'b')];

test('removals are undone in turn, with their wires and their order', () => {
  const first = remove([a, b, c], [], [{ to: 'c', port: 'input' }]);
  const second = remove(first.kept, ['a'], []);
  const third = remove(second.kept, ['b', 'c'], []);
  expect(second.kept).toEqual([step('b', 200), step('c', 400)]);
  expect(restore(third.kept, third.removal)).toEqual(second.kept);
  expect(restore(second.kept, second.removal)).toEqual(first.kept);
  expect(restore(first.kept, first.removal)).toEqual([a, b, c]);
});

test('a wire does not come back to a port that has another, or to close a loop', () => {
  const { removal } = remove([a, b, c], ['b'], []);
  const bypassed = step('c', 400, 'a');
  expect(restore([a, bypassed], removal)).toEqual([a, b, bypassed]);
  const [reader, read] = [step('a', 0, 'c'), step('c', 400)];
  expect(restore([reader, read], removal)).toEqual([reader, b, read]);
});

test('a step gives way to one that has taken its name and its place', () => {
  const newer = { ...a, id: 'newer' };
  const [restored, other] = restore([newer], remove([a], ['a'], []).removal);
  expect(other).toEqual(newer);
  expect(restored).toEqual({ ...a, name: 'a_2', position: { x: 0, y: 150 } });
});
