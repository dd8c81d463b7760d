import { extent } from '../sql/values';

export interface Bin {
  /** It holds the values from here up to, and without, `to`. */
  from: number;
  to: number;
  count: number;
}

/** The least of 1, 2 and 5 times a power of ten that is at least `width`. */
function roundWidth(width: number): number {
  const power = 10 ** Math.floor(Math.log10(width));
  return ([1, 2, 5].find((factor) => factor * power >= width) ?? 10) * power;
}

/** At most about `wanted` bins of one round width, which is whole if the values are. */
export function histogram(values: readonly number[], wanted: number): Bin[] {
  const range = extent(values);
  if (range === null) return [];
  const [least, greatest] = range;
  const magnitude = Math.max(Math.abs(least), Math.abs(greatest)) || 1;
  // Values that differ only by rounding share a bin, since doubles could not tell its edges apart.
  const spread = greatest - least > magnitude * 1e-9 ? greatest - least : magnitude;
  const width = roundWidth(Math.max(spread / wanted, values.every(Number.isInteger) ? 1 : 0));
  // 3 × 0.1 is not 0.3, and 0.3 belongs to the bin that says it starts there.
  const edge = (number: number) => Number((number * width).toPrecision(15));
  const binOf = (value: number) => {
    const nearest = Math.round(value / width);
    return value < edge(nearest) ? nearest - 1 : nearest;
  };
  const first = binOf(least);
  const bins = Array.from({ length: binOf(greatest) - first + 1 }, (_, at) => ({
    from: edge(first + at),
    to: edge(first + at + 1),
    count: 0,
  }));
  for (const value of values) {
    const bin = bins[binOf(value) - first];
    if (bin) bin.count++;
  }
  return bins;
}
