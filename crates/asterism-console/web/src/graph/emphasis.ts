/** What is drawn differently because it is selected, out of scope or on a path. */

import { blend, type Palette } from '../ui/palette';
import type { Styling } from './appearance';
import type { Drawing } from './drawing';

export interface Emphasis {
  selected: ReadonlySet<number>;
  edge: number | null;
  /** Null if every vertex is in scope. */
  scope: ReadonlySet<number> | null;
  /** In order. A vertex that is not drawn is undefined. */
  path: readonly (number | undefined)[];
}

export const NO_EMPHASIS: Emphasis = { selected: new Set(), edge: null, scope: null, path: [] };

/** With no more than so many, every one is labelled. */
const FEW = 40;
/** With more edges, arrowheads are only noise. */
const MOST_ARROWS = 600;

export interface Look {
  drawing: Drawing;
  styling: Styling;
  emphasis: Emphasis;
  palette: Palette;
  directed: boolean;
}

/** Gives sigma's attributes for a vertex or an edge, by its place, the ringed vertices and the edges to trace. */
export function painterOf({ drawing, styling, emphasis, palette, directed }: Look) {
  const { selected, scope, path } = emphasis;
  const onPath = new Set(path);
  // Where there is not room for every label, the selection and the ends of the path come first.
  const needed = new Set([...(selected.size <= FEW ? selected : []), path[0], path.at(-1)]);
  const ringed = [...new Set([...needed, ...path])].flatMap((place) =>
    place === undefined ? [] : { place, isNeeded: needed.has(place) },
  );
  const fadedColours = new Map<string, string>();
  const faded = (colour: string) => {
    const known = fadedColours.get(colour) ?? blend(colour, palette.background, 0.78);
    fadedColours.set(colour, known);
    return known;
  };
  const isInFront = (place: number) => {
    if (selected.has(place)) return true;
    if (path.length > 0) return onPath.has(place);
    return selected.size <= FEW && (scope?.has(place) ?? true);
  };

  const vertex = (place: number) => {
    const { size = 1, colour = palette.neutral, label = null } = styling.vertices[place] ?? {};
    const isSmallGraph = drawing.vertices.length <= FEW;
    return {
      size,
      color: isInFront(place) ? colour : faded(colour),
      label: isInFront(place) || isSmallGraph ? label : null,
      highlighted: onPath.has(place) || needed.has(place),
      forceLabel: isSmallGraph,
      zIndex: Number(isInFront(place)),
    };
  };

  const edge = (place: number) => {
    const { source = 0, target = 0 } = drawing.edges[place] ?? {};
    const { size = 1, colour = palette.edge, label = null } = styling.edges[place] ?? {};
    const isTouched =
      selected.size === 1 && path.length === 0 && (selected.has(source) || selected.has(target));
    const isShown = path.length === 0 && isInFront(source) && isInFront(target);
    const hasArrow = directed && (isTouched || drawing.edges.length <= MOST_ARROWS);
    return {
      size: isTouched ? Math.max(size, 1.5) : size,
      color: isTouched ? palette.muted : isShown ? colour : faded(colour),
      label,
      // A hairline is two vertices for the graphics card, where a band is six.
      type: hasArrow ? 'pointed' : size < 1 && !isTouched ? 'hairline' : 'band',
      zIndex: Number(isTouched || isShown),
    };
  };

  const hops = path.flatMap((source, step) => {
    const target = path[step + 1];
    return source === undefined || target === undefined ? [] : { source, target };
  });
  const ends = hops.concat(drawing.edges[emphasis.edge ?? -1] ?? []);
  const loops = new Map<number, string>();
  drawing.edges.forEach(({ source, target }, place) => {
    if (source === target) loops.set(source, edge(place).color);
  });
  return { vertex, edge, ringed, trace: { ends, loops, colour: palette.emphasis, directed } };
}
