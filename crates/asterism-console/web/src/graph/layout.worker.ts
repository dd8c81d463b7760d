/** ForceAtlas2, off the page's thread. It sends positions now and then, so the picture can follow. */

import Graph from 'graphology';
import forceAtlas2, { type ForceAtlas2Settings } from 'graphology-layout-forceatlas2';

export interface LayoutRequest {
  /** x and y of each vertex in turn. NaN is for a vertex that has no place yet. */
  positions: Float32Array;
  /** The source and target of each edge in turn. */
  ends: Uint32Array;
  settings: ForceAtlas2Settings;
}

export interface LayoutReport {
  positions: Float32Array;
  isFinal: boolean;
}

const REPORT_MS = 1200;
const LONGEST_MS = 20_000;
const BATCH = 10;
const SMOOTHING_ROUNDS = 12;

/** A fixed seed, so that a graph looks the same each time. */
let seed = 1;
function random(): number {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed / 2_147_483_647 - 0.5;
}

/** Moves new vertices towards their neighbours first, which saves most of the costly iterations. */
function placeNewVertices({ positions, ends }: LayoutRequest) {
  const isNew = Array.from(positions, Number.isNaN);
  const width = 20 * Math.sqrt(positions.length);
  const scatter = (by: number, keep: number) =>
    isNew.forEach((fresh, at) => {
      if (fresh) positions[at] = (keep && keep * (positions[at] ?? 0)) + by * random();
    });
  scatter(width, 0);
  for (let round = 0; round < SMOOTHING_ROUNDS; round++) {
    const sums = Float64Array.from(positions);
    const counts = new Float64Array(positions.length).fill(1);
    ends.forEach((vertex, at) => {
      for (const axis of [0, 1]) {
        const [own, other] = [2 * vertex + axis, 2 * (ends[at ^ 1] ?? 0) + axis];
        sums[own] = (sums[own] ?? 0) + (positions[other] ?? 0);
        counts[own] = (counts[own] ?? 0) + 1;
      }
    });
    isNew.forEach((fresh, at) => {
      if (fresh) positions[at] = (sums[at] ?? 0) / (counts[at] ?? 1);
    });
  }
  if (isNew.every(Boolean)) spread(positions, width / 4);
  scatter(width / 20, 1);
}

/** Centres each axis, and gives it this standard deviation. */
function spread(positions: Float32Array, deviation: number) {
  for (const axis of [0, 1]) {
    const own = positions.filter((_, at) => at % 2 === axis);
    const mean = own.reduce((sum, value) => sum + value, 0) / own.length;
    const variance = own.reduce((sum, value) => sum + (value - mean) ** 2, 0) / own.length;
    own.forEach((value, at) => {
      positions[2 * at + axis] = ((value - mean) * deviation) / (Math.sqrt(variance) || 1);
    });
  }
}

addEventListener('message', ({ data: request }: MessageEvent<LayoutRequest>) => {
  const { positions, ends } = request;
  placeNewVertices(request);
  const graph = new Graph<{ x: number; y: number }>({ type: 'undirected' });
  for (let at = 0; at < positions.length; at += 2) {
    graph.addNode(at / 2, { x: positions[at] ?? 0, y: positions[at + 1] ?? 0 });
  }
  for (let at = 0; at < ends.length; at += 2) {
    if (ends[at] !== ends[at + 1]) graph.mergeEdge(ends[at], ends[at + 1]);
  }
  const report = (isFinal: boolean) => {
    graph.forEachNode((node, { x, y }) => positions.set([x, y], 2 * Number(node)));
    postMessage({ positions, isFinal } satisfies LayoutReport);
  };

  const isLarge = graph.order > 1000;
  const settings = {
    ...request.settings,
    barnesHutOptimize: isLarge,
    // Without more pull, the lone vertices of a small graph drift off and shrink the rest.
    gravity: graph.order < 50 ? 0.6 : 0.05,
  };
  if (isLarge) report(false);
  const start = performance.now();
  let reported = start;
  for (let left = isLarge ? 120 : 300; left > 0; left -= BATCH) {
    forceAtlas2.assign(graph, {
      iterations: BATCH,
      settings: { ...settings, barnesHutTheta: 1.2, slowDown: left > 60 ? 1.5 : 6 },
    });
    if (performance.now() - start > LONGEST_MS) break;
    if (performance.now() - reported > REPORT_MS) {
      report(false);
      reported = performance.now();
    }
  }
  report(true);
});
