import uPlot from 'uplot';

import { CANVAS_FONT, categoryColour, type Palette } from '../ui/palette';
import { formatNumber, shortened } from '../ui/wording';
import type { Figure } from './figure';

const WHOLE_STEPS = Array.from({ length: 18 }, (_, power) =>
  [1, 2, 5].map((factor) => factor * 10 ** power),
).flat();
const DAY = 86_400;

function xValues(figure: Figure): Partial<uPlot.Axis> {
  if (figure.axis === 'time') return { space: 80 };
  // Enough digits to tell close ticks apart, and no separators, since years are common here.
  const exact = (_: uPlot, ticks: number[]) => ticks.map((x) => String(Number(x.toPrecision(12))));
  if (figure.axis === 'number') return { space: 70, values: exact };
  if (figure.axis === 'integer') return { space: 60, incrs: WHOLE_STEPS, values: exact };
  const names = new Map(figure.xs.map((x, at) => [x, shortened(figure.labels[at] ?? '', 16)]));
  const longest = [...names.values()].reduce((most, name) => Math.max(most, name.length), 2);
  return {
    space: longest * 6.5 + 8,
    incrs: WHOLE_STEPS,
    values: (_, ticks) => ticks.map((tick) => names.get(tick) ?? ''),
  };
}

function xRange({ xs, marks, axis }: Figure): [number, number] {
  const [first = 0, second = first + 1, last = first] = [xs[0], xs[1], xs.at(-1)];
  const isBars = marks === 'bars' || marks === 'bins';
  const margin = isBars ? (second - first) * 0.7 : (last - first) * 0.02;
  const room = margin || (axis === 'time' ? DAY : 1);
  return [first - room, last + room];
}

function marksOf({ marks, xs }: Figure, colour: string): uPlot.Series {
  const points = { fill: colour, stroke: colour, size: 6 };
  if (marks === 'points') return { paths: () => null, points: { ...points, show: true } };
  if (marks === 'lines') {
    return {
      stroke: colour,
      width: 2,
      spanGaps: true,
      points: { ...points, show: xs.length < 80 },
    };
  }
  const size: [number, number] = marks === 'bins' ? [0.94, Infinity] : [0.72, 72];
  return { fill: colour, width: 0, points: { show: false }, paths: uPlot.paths.bars?.({ size }) };
}

export function plotOptions(figure: Figure, palette: Palette): uPlot.Options {
  const axis = (label: string): uPlot.Axis => ({
    label,
    stroke: palette.muted,
    font: `11px ${CANVAS_FONT}`,
    labelFont: `500 11px ${CANVAS_FONT}`,
    labelSize: 18,
    ticks: { show: false },
    grid: { stroke: palette.grid, width: 1 },
  });
  const startsAtZero = figure.marks !== 'points';
  return {
    width: 300,
    height: 150,
    padding: [12, 20, 2, 4],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false }, points: { show: false } },
    tzDate: (at) => uPlot.tzDate(new Date(at * 1000), 'UTC'),
    scales: {
      x: { time: figure.axis === 'time', range: xRange(figure) },
      y: {
        range: (_, least, greatest) =>
          startsAtZero
            ? uPlot.rangeNum(Math.min(0, least), Math.max(0, greatest), 0.1, true)
            : uPlot.rangeNum(least, greatest, 0.1, true),
      },
    },
    axes: [
      {
        ...axis(figure.xTitle),
        size: figure.axis === 'time' ? 36 : 24,
        grid: { show: false },
        ...xValues(figure),
      },
      {
        ...axis(figure.yTitle),
        size: 62,
        values: (_, ticks) => ticks.map(formatNumber),
        ...(figure.series.every(({ values }) => values.every((y) => Number.isInteger(y ?? 0)))
          ? { incrs: WHOLE_STEPS }
          : {}),
      },
    ],
    series: [{}, ...figure.series.map((_, at) => marksOf(figure, categoryColour(palette, at)))],
  };
}
