import { expect, test } from 'vitest';

import { describedColumn } from '../sql/values';
import { PALETTES } from '../ui/palette';
import { type Attribute, attributesOf, colouring, shares } from './appearance';
import { drawingOf, evenSample } from './drawing';
import { covers, overlap, placeLabels } from './labelPlacement';

const columns = ['a', 'b'].map((name) => describedColumn(name, 'text'));
const attribute = (kind: Attribute['kind'], values: Attribute['values']) => ({
  id: 'c',
  label: 'c',
  kind,
  values,
});

test('a drawing has lone vertices and unlisted ends, but no NULL end', () => {
  const drawing = drawingOf(
    {
      columns,
      rows: [
        ['x', '__proto__'],
        ['x', null],
        ['NULL', 'NULL'],
      ],
    },
    { source: 'a', target: 'b' },
    {
      table: {
        columns,
        rows: [
          ['lone', 1],
          ['x', 2],
        ],
      },
      key: 'a',
    },
  );
  expect(drawing.vertices.map(({ key }) => key)).toEqual(['lone', 'x', '__proto__', 'NULL']);
  expect(drawing.edges.map(({ source, target }) => [source, target])).toEqual([
    [1, 2],
    [3, 3],
  ]);
  const { vertex } = attributesOf(drawing, [
    {
      columns,
      rows: [
        ['x', 9],
        ['undrawn', 8],
        [null, 7],
      ],
    },
  ]);
  expect(vertex.at(-1)).toMatchObject({ id: 'result:b', values: [null, 9, null, null] });
});

test('a sample has as many items as were asked for, from end to end', () => {
  const items = Array.from({ length: 10 }, (_, at) => at);
  expect(evenSample(items, 5)).toEqual([1, 3, 5, 7, 9]);
  for (const count of [1, 3, 7, 9, 10]) expect(new Set(evenSample(items, count)).size).toBe(count);
});

test('any column gives sizes: numbers by amount, and text by order', () => {
  expect(shares(attribute('float', [10, 20, 50, null, 'NaN']))).toEqual([0, 0.25, 1, null, null]);
  expect(shares(attribute('text', ['z', 'a', 'b']))).toEqual([1, 0, 0.5]);
});

test('rare categories share a neutral colour, and the key says how many', () => {
  const rare = Array.from({ length: 12 }, (_, at) => `rare ${at}`);
  const { colours, key } = colouring(
    attribute('text', [...rare, 'common', 'common']),
    PALETTES.light,
  );
  expect(colours.at(-1)).toBe(PALETTES.light.categories[0]);
  expect(colours.filter((colour) => colour === PALETTES.light.neutral)).toHaveLength(3);
  expect(key.categories?.at(-1)?.name).toBe('3 more');
});

test('crowded labels move aside or go, and cover neither each other nor a vertex', () => {
  const row = (count: number, apart: number) =>
    Array.from({ length: count }, (_, at) => ({
      x: at * apart,
      y: 0,
      rim: 5,
      width: 60,
      isNeeded: false,
    }));
  expect(placeLabels(row(2, 100)).map((box) => box?.x)).toEqual([9, 109]);
  expect(placeLabels(row(2, 20)).map((box) => box?.x)).toEqual([-69, 29]);

  const crowd = row(20, 6);
  const boxes = placeLabels(crowd).filter((box) => box !== null);
  expect(boxes.length).toBeGreaterThan(4);
  expect(boxes.length).toBeLessThan(crowd.length);
  for (const box of boxes) {
    expect(boxes.filter((other) => overlap(box, other))).toEqual([box]);
    expect(crowd.filter((vertex) => covers(box, vertex))).toEqual([]);
  }
});

test('a label that is needed shows even where vertices are all around', () => {
  const hub = { x: 0, y: 0, rim: 100, width: 60, isNeeded: false };
  expect(placeLabels([{ ...hub, rim: 5 }, hub])[0]).toBeNull();
  expect(placeLabels([{ ...hub, rim: 5, isNeeded: true }, hub])[0]).toEqual({
    x: 9,
    y: 0,
    width: 60,
  });
});
