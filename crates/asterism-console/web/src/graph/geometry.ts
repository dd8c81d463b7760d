export interface Point {
  x: number;
  y: number;
}

export function isWithin({ x, y }: Point, a: Point, b: Point): boolean {
  return (x - a.x) * (x - b.x) <= 0 && (y - a.y) * (y - b.y) <= 0;
}

/** How far `point` is from a segment, and how far along that, from 0 to 1, its nearest point is. */
export function toSegment(point: Point, from: Point, to: Point) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const projected = ((point.x - from.x) * dx + (point.y - from.y) * dy) / (dx * dx + dy * dy || 1);
  const along = Math.max(0, Math.min(1, projected));
  return {
    along,
    distance: Math.hypot(point.x - from.x - along * dx, point.y - from.y - along * dy),
  };
}

export type Disc = Point & { rim: number };

/** The circle above a vertex that stands for an edge from it to itself. */
export function loopOf({ x, y, rim }: Disc): Disc {
  const own = Math.max(3, rim * 0.7);
  return { x, y: y - rim - own / 2, rim: own };
}

/** As `toSegment`, for the loop of a vertex. */
export function toLoop(point: Point, vertex: Disc) {
  const { x, y, rim } = loopOf(vertex);
  return { along: 0, distance: Math.abs(Math.hypot(point.x - x, point.y - y) - rim) };
}
