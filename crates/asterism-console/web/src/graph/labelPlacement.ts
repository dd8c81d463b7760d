/** Finds room for the labels of vertices that stand close together, as those of a path often do. */

import type { Disc } from './geometry';

/** Between a vertex's rim and its label. */
const GAP = 4;
const HEIGHT = 14;

/** A label's place: its left end, and the middle of its height. */
export interface Box {
  x: number;
  y: number;
  width: number;
}

export function overlap(a: Box, b: Box): boolean {
  return Math.abs(a.y - b.y) < HEIGHT && a.x < b.x + b.width && b.x < a.x + a.width;
}

export function covers(box: Box, { x, y, rim }: Disc): boolean {
  const across = Math.max(box.x - x, 0, x - box.x - box.width);
  const down = Math.max(Math.abs(box.y - y) - HEIGHT / 2, 0);
  return Math.hypot(across, down) < rim;
}

export function rightOf({ x, y, rim }: Disc, width: number): Box {
  return { x: x + rim + GAP, y, width };
}

/** Right, left, above, below, and then the corners. */
function around(vertex: Disc, width: number): Box[] {
  const { x, y, rim } = vertex;
  const right = rightOf(vertex, width);
  const sides = [right, { ...right, x: x - rim - GAP - width }];
  const rise = rim + GAP + HEIGHT / 2;
  return [
    ...sides,
    ...[y - rise, y + rise].map((level) => ({ x: x - width / 2, y: level, width })),
    ...sides.flatMap((side) => [y - HEIGHT, y + HEIGHT].map((level) => ({ ...side, y: level }))),
  ];
}

/**
 * Gives each vertex in turn the first place that covers no earlier label and none of the vertices, or
 * else null. One that `isNeeded` may have its label over a vertex rather than go without.
 */
export function placeLabels(
  vertices: readonly (Disc & { width: number; isNeeded: boolean })[],
): (Box | null)[] {
  const boxes: (Box | null)[] = [];
  for (const vertex of vertices) {
    const free = around(vertex, vertex.width).filter(
      (box) => !boxes.some((other) => other && overlap(box, other)),
    );
    const clear = free.find((box) => !vertices.some((other) => covers(box, other)));
    boxes.push(clear ?? (vertex.isNeeded ? free[0] : null) ?? null);
  }
  return boxes;
}
