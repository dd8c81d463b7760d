import { expect, test } from 'vitest';

import { describedColumn } from '../sql/values';
import { histogram } from './binning';
import { figureOf, suggestedChart } from './figure';

test('a value on an edge goes to the bin that starts there', () => {
  const bins = histogram([0.1, 0.2, 0.3, 0.3, 0.39], 3);
  expect(bins).toEqual([
    { from: 0.1, to: 0.2, count: 1 },
    { from: 0.2, to: 0.3, count: 1 },
    { from: 0.3, to: 0.4, count: 3 },
  ]);
});

test.each([1e-9, 0.37, 1, 4321, 1e17])(
  'each bin counts just its own values, at scale %d',
  (scale) => {
    const values = Array.from({ length: 500 }, (_, at) => Math.sin(at) ** 3 * scale);
    const bins = histogram(values, 30);
    expect(bins.length).toBeLessThanOrEqual(32);
    expect(bins.reduce((sum, { count }) => sum + count, 0)).toBe(500);
    for (const { from, to, count } of bins) {
      expect(values.filter((value) => value >= from && value < to)).toHaveLength(count);
    }
  },
);

test('integers get whole bins, and equal values one', () => {
  expect(histogram([1, 3], 30).map(({ from }) => from)).toEqual([1, 2, 3]);
  expect(histogram([1 / 3, 1 / 3 + 1e-16], 30).map(({ count }) => count)).toEqual([2]);
  expect(histogram([], 30)).toEqual([]);
});

test('a series gets a line for each key, with gaps, and says when it averages', () => {
  const table = {
    columns: [
      describedColumn('step', 'integer'),
      describedColumn('id', 'text'),
      describedColumn('rank', 'real'),
    ],
    rows: [
      [2, 'a', 1],
      [1, 'b', 5],
      [2, 'b', 6],
      [2, 'b', 8],
      [3, 'b', 'NaN'],
    ],
  };
  const settings = suggestedChart(table, true);
  expect(settings && figureOf(table, settings)).toMatchObject({
    xs: [1, 2],
    series: [
      { name: 'b', values: [5, 7] },
      { name: 'a', values: [null, 1] },
    ],
    note: 'Rows that share a place are averaged.',
  });
});
