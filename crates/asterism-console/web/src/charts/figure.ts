/** Turns rows into what a plot draws. */

import type { Column } from '../api';
import { columnAt, isNumeric, isQuantity, quantity, type Table, valueText } from '../sql/values';
import { counted, formatNumber } from '../ui/wording';
import { histogram } from './binning';

const MOST_BARS = 60;
const MOST_SERIES = 8;

export interface ChartSettings {
  kind: 'bar' | 'line' | 'scatter' | 'histogram';
  x: string;
  y: string;
  /** The column whose values each get a line, or empty for one line. */
  split: string;
  bins: number;
}

export interface Figure {
  marks: 'bars' | 'bins' | 'lines' | 'points';
  /** With `categories`, `xs` counts from 0 and `labels` names each. */
  axis: 'number' | 'integer' | 'time' | 'categories';
  xTitle: string;
  yTitle: string;
  xs: number[];
  labels: string[];
  /** More about each x, for its tooltip. */
  details?: string[];
  series: { name: string; values: (number | null)[] }[];
  /** What was left out or combined. */
  note?: string;
}

export function suggestedChart({ columns, rows }: Table, isSeries: boolean): ChartSettings | null {
  const [first] = columns;
  const rest = columns.length > 1 ? columns.slice(1) : columns;
  const numbers = rest.filter(isNumeric);
  const y =
    numbers.findLast(({ kind }) => kind === 'float') ?? numbers.at(-1) ?? columns.find(isNumeric);
  if (!first || !y) return null;
  const settings = { x: first.name, y: y.name, split: '', bins: 30 };
  if (isSeries || first.kind === 'time') {
    const repeats = new Set(rows.map((row) => row[0])).size < rows.length;
    const key = rest.find((column) => column !== y);
    return { ...settings, kind: 'line', split: repeats && key ? key.name : '' };
  }
  return { ...settings, kind: rows.length > MOST_BARS || first === y ? 'histogram' : 'bar' };
}

function axisOf({ kind }: Column): Figure['axis'] {
  return kind === 'time' || kind === 'integer' ? kind : 'number';
}

function histogramFigure(ys: (number | null)[], y: Column, wanted: number): Figure {
  const values = ys.filter((value) => value !== null);
  const bins = histogram(values, wanted);
  const missing = ys.length - values.length;
  const isOneEach = y.kind === 'integer' && bins.every(({ from, to }) => to - from === 1);
  return {
    marks: isOneEach ? 'bars' : 'bins',
    axis: axisOf(y),
    xTitle: y.name,
    yTitle: 'rows',
    xs: bins.map(({ from, to }) => (isOneEach ? from : (from + to) / 2)),
    labels: bins.map(({ from, to }) => (isOneEach ? String(from) : `${from} to under ${to}`)),
    series: [{ name: 'rows', values: bins.map(({ count }) => count) }],
    note: missing > 0 ? `Leaves out ${counted(missing, 'row')} with no finite value.` : undefined,
  };
}

interface Point {
  x: number;
  y: number;
  label: string;
  group: string;
}

/** A line for each of the groups that reach highest. Points that share a place are averaged. */
function lines(points: readonly Point[]) {
  const places = new Map(points.map(({ x, label }) => [x, label]));
  const xs = [...places.keys()].sort((a, b) => a - b);
  const groups = new Map<string, { peak: number; at: Map<number, [sum: number, count: number]> }>();
  let isAveraged = false;
  for (const { x, y, group } of points) {
    const own = groups.get(group) ?? { peak: y, at: new Map<number, [number, number]>() };
    const [sum, count] = own.at.get(x) ?? [0, 0];
    isAveraged ||= count > 0;
    groups.set(group, { peak: Math.max(own.peak, y), at: own.at.set(x, [sum + y, count + 1]) });
  }
  const shown = [...groups].sort(([, a], [, b]) => b.peak - a.peak).slice(0, MOST_SERIES);
  const mean = (total?: [number, number]) => (total ? total[0] / total[1] : null);
  const notes = [
    groups.size > shown.length && `The ${shown.length} highest of ${counted(groups.size, 'line')}.`,
    isAveraged && 'Rows that share a place are averaged.',
  ];
  return {
    xs,
    labels: xs.map((x) => places.get(x) ?? ''),
    series: shown.map(([name, { at }]) => ({ name, values: xs.map((x) => mean(at.get(x))) })),
    note: notes.filter(Boolean).join(' '),
  };
}

export function figureOf(table: Table, settings: ChartSettings): Figure | null {
  const { rows, columns } = table;
  const [xAt, yAt] = [columnAt(table, settings.x), columnAt(table, settings.y)];
  const [x, y] = [columns[xAt], columns[yAt]];
  if (!x || !y) return null;
  const ys = rows.map((row) => quantity(row[yAt], y));
  if (settings.kind === 'histogram') return histogramFigure(ys, y, settings.bins);

  const titles = { xTitle: x.name, yTitle: y.name };
  const labels = rows.map((row) => valueText(row[xAt] ?? null));
  if (settings.kind === 'bar') {
    const values = ys.slice(0, MOST_BARS);
    const isCut = rows.length > MOST_BARS;
    return {
      ...titles,
      marks: 'bars',
      axis: 'categories',
      xs: values.map((_, at) => at),
      labels: labels.slice(0, MOST_BARS),
      series: [{ name: y.name, values }],
      note: isCut ? `The first ${MOST_BARS} of ${formatNumber(rows.length)} rows.` : undefined,
    };
  }

  const splitAt = columnAt(table, settings.split);
  const categories = new Map<string, number>();
  const points = rows.flatMap((row, at): Point[] => {
    const [label = '', value = null] = [labels[at], ys[at]];
    if (value === null) return [];
    if (!isQuantity(x) && !categories.has(label)) categories.set(label, categories.size);
    const place = categories.get(label) ?? quantity(row[xAt], x);
    const group = splitAt < 0 ? y.name : valueText(row[splitAt] ?? null);
    return place === null ? [] : [{ x: place, y: value, label, group }];
  });
  const axis = isQuantity(x) ? axisOf(x) : 'categories';
  if (settings.kind === 'line') return { ...titles, marks: 'lines', axis, ...lines(points) };
  points.sort((a, b) => a.x - b.x);
  return {
    ...titles,
    marks: 'points',
    axis,
    xs: points.map((point) => point.x),
    labels: points.map(({ label }) => label),
    series: [{ name: y.name, values: points.map((point) => point.y) }],
  };
}
