/** How columns become sizes, colours and labels. */

import type { Column, Value } from '../api';
import { comparing, extent, isQuantity, quantity, type Table, valueText } from '../sql/values';
import { blend, categoryColour, type Palette, rampColour } from '../ui/palette';
import { formatNumber } from '../ui/wording';
import { type Drawing, placeOf } from './drawing';

/** The id of the attribute behind each visual channel, or empty for none. */
export type Appearance = Record<`${'vertex' | 'edge'}${'Size' | 'Colour' | 'Label'}`, string>;

export const PLAIN: Appearance = {
  vertexSize: 'degree',
  vertexColour: '',
  vertexLabel: 'key',
  edgeSize: '',
  edgeColour: '',
  edgeLabel: '',
};

/** A value for each vertex, or for each edge. */
export interface Attribute {
  id: string;
  label: string;
  kind: Column['kind'];
  values: Value[];
}

export interface Attributes {
  vertex: Attribute[];
  edge: Attribute[];
}

function columnAttributes(prefix: string, columns: Column[], rows: (Value[] | null)[]) {
  return columns.map(({ name, kind }, at): Attribute => ({
    id: `${prefix}:${name}`,
    label: prefix === 'result' ? `${name} (result)` : name,
    kind,
    values: rows.map((row) => row?.[at] ?? null),
  }));
}

/** A result has a vertex's key in its first column. Of several rows for one, the last counts. */
function resultAttributes(drawing: Drawing, { columns, rows }: Table): Attribute[] {
  const byPlace = drawing.vertices.map((): Value[] | null => null);
  for (const row of rows) {
    const place = placeOf(drawing, row[0]);
    if (place !== undefined) byPlace[place] = row;
  }
  return columnAttributes('result', columns, byPlace).slice(1);
}

export function attributesOf(drawing: Drawing, results: readonly Table[]): Attributes {
  const { vertices, edges } = drawing;
  const degrees = vertices.map(() => 0);
  for (const { source, target } of edges) {
    for (const end of [source, target]) degrees[end] = (degrees[end] ?? 0) + 1;
  }
  const rowsOf = (items: { row: Value[] | null }[]) => items.map(({ row }) => row);
  return {
    vertex: [
      { id: 'key', label: 'Key', kind: 'text', values: vertices.map(({ key }) => key) },
      { id: 'degree', label: 'Edges drawn', kind: 'float', values: degrees },
      ...columnAttributes('column', drawing.vertexColumns, rowsOf(vertices)),
      ...results.flatMap((result) => resultAttributes(drawing, result)),
    ],
    edge: columnAttributes('column', drawing.edgeColumns, rowsOf(edges)),
  };
}

/** Each value's place from 0 to 1: by amount if it is one, and otherwise by its order. */
export function shares(attribute: Attribute): (number | null)[] {
  let places = attribute.values.map((value) => quantity(value, attribute));
  if (!isQuantity(attribute)) {
    const distinct = new Set(attribute.values.filter((value) => value !== null).map(valueText));
    const ranks = new Map([...distinct].sort().map((text, rank) => [text, rank]));
    places = attribute.values.map((value) =>
      value === null ? null : (ranks.get(valueText(value)) ?? null),
    );
  }
  const [least, greatest] = extent(places) ?? [0, 0];
  const share = (place: number) => (greatest > least ? (place - least) / (greatest - least) : 0.3);
  return places.map((place) => (place === null ? null : share(place)));
}

/** Whether its values name groups, although they may be numbers. */
export function isCategorical(attribute: Pick<Attribute, 'id' | 'kind'>): boolean {
  return !isQuantity(attribute) || /[:_](component|label|cluster|community|id)$/.test(attribute.id);
}

export type ColourKey =
  | { title: string; categories: { name: string; colour: string }[] }
  | { title: string; least: string; greatest: string };

function ends(attribute: Attribute): { least: string; greatest: string } {
  const sorted = attribute.values.filter((value) => value !== null).sort(comparing(attribute));
  const text = (value: Value = null) =>
    typeof value === 'number' ? formatNumber(value) : valueText(value);
  return { least: text(sorted[0]), greatest: text(sorted.at(-1)) };
}

export function colouring(attribute: Attribute, palette: Palette) {
  const title = attribute.label;
  if (!isCategorical(attribute)) {
    const colours = shares(attribute).map((share) =>
      share === null ? palette.neutral : rampColour(palette, share),
    );
    return { colours, key: { title, ...ends(attribute) } satisfies ColourKey };
  }
  const counts = new Map<string, number>();
  const texts = attribute.values.map((value) => (value === null ? null : valueText(value)));
  for (const text of texts) if (text !== null) counts.set(text, (counts.get(text) ?? 0) + 1);
  // The commonest get colours, in the order of their names, so a change in counts swaps none.
  const named = [...counts]
    .sort(([, a], [, b]) => b - a)
    .slice(0, palette.categories.length)
    .map(([name]) => name)
    .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
  const colours = texts.map((text) =>
    categoryColour(palette, text === null ? -1 : named.indexOf(text)),
  );
  const categories = named.map((name, at) => ({ name, colour: categoryColour(palette, at) }));
  const rest = [
    counts.size > named.length && `${formatNumber(counts.size - named.length)} more`,
    texts.includes(null) && 'No value',
  ].filter(Boolean);
  if (rest.length > 0) categories.push({ name: rest.join(' · '), colour: palette.neutral });
  return { colours, key: { title, categories } satisfies ColourKey };
}

export interface Mark {
  size: number;
  colour: string;
  label: string | null;
}

export interface Styling {
  vertices: Mark[];
  edges: Mark[];
  colourKeys: ColourKey[];
  sizeKeys: { title: string; least: string; greatest: string }[];
}

export function stylingOf(
  drawing: Drawing,
  attributes: Attributes,
  appearance: Appearance,
  palette: Palette,
): Styling {
  const styling: Styling = { vertices: [], edges: [], colourKeys: [], sizeKeys: [] };
  const marks = (of: 'vertex' | 'edge', count: number, sizes: [number, number], plain: string) => {
    const [size, colour, label] = (['Size', 'Colour', 'Label'] as const).map((channel) =>
      attributes[of].find(({ id }) => id === appearance[`${of}${channel}`]),
    );
    const sized = size ? shares(size) : [];
    const coloured = colour && colouring(colour, palette);
    if (coloured) styling.colourKeys.push(coloured.key);
    if (size && size.id !== 'degree') styling.sizeKeys.push({ title: size.label, ...ends(size) });
    return Array.from({ length: count }, (_, at): Mark => {
      const [text = null, share = size ? 0 : of === 'vertex' ? 0.1 : 0] = [
        label?.values[at],
        sized[at] ?? undefined,
      ];
      return {
        // The eye reads a disc by its area.
        size: sizes[0] + (sizes[1] - sizes[0]) * (of === 'vertex' ? Math.sqrt(share) : share),
        colour: coloured?.colours[at] ?? plain,
        label: text === null ? null : valueText(text),
      };
    });
  };
  const [vertexCount, edgeCount] = [drawing.vertices.length, drawing.edges.length];
  const radius = Math.max(1, Math.min(6, 55 / Math.sqrt(vertexCount)));
  const faded = Math.min(0.65, Math.max(0, Math.log10(edgeCount / 100) / 3.5));
  const width = edgeCount < 200 ? 1.8 : 0.7;
  const edgeColour = blend(palette.edge, palette.background, faded);
  styling.vertices = marks(
    'vertex',
    vertexCount,
    [radius, radius * 1.6 + 6],
    categoryColour(palette, 0),
  );
  styling.edges = marks('edge', edgeCount, [width, width + 3.5], edgeColour);
  return styling;
}
