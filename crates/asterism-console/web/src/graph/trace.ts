import type Sigma from 'sigma';

import { type Disc, loopOf } from './geometry';

const WIDTH = 2.6;
const LOOP_WIDTH = 1.5;
const HEAD = { length: 10, halfWidth: 4.5 };
/** Clears the ring of a vertex. */
const GAP = 3;

interface Trace {
  ends: { source: number; target: number }[];
  /** The colour of each vertex's loop, by its place. */
  loops: Map<number, string>;
  colour: string;
  directed: boolean;
}

/**
 * Draws a few edges over the vertices, since sigma puts every edge beneath them, where a cluster hides it.
 * It also draws the loops, which sigma does not.
 */
export function addTraceLayer(sigma: Sigma, current: () => Trace | undefined) {
  // Sigma passes `beforeLayer` on, but its types leave that out, and would refuse a literal.
  const options = { style: {}, beforeLayer: 'labels' };
  sigma.createCanvasContext('trace', options);
  sigma.resize(true);
  const context = sigma.getCanvases().trace?.getContext('2d');
  if (!context) return;

  const disc = (place: number) => {
    const vertex = sigma.getNodeDisplayData(place);
    return vertex && { ...sigma.framedGraphToViewport(vertex), rim: sigma.scaleSize(vertex.size) };
  };
  sigma.on('afterRender', () => {
    const { width, height } = sigma.getDimensions();
    context.clearRect(0, 0, width, height);
    const trace = current();
    if (!trace) return;
    for (const [place, colour] of trace.loops) {
      const vertex = disc(place);
      if (vertex) drawLoop(context, vertex, colour, LOOP_WIDTH);
    }
    context.fillStyle = trace.colour;
    for (const { source, target } of trace.ends) {
      const [from, to] = [disc(source), disc(target)];
      if (from && source === target) drawLoop(context, from, trace.colour, WIDTH);
      else if (from && to) drawEdge(context, from, to, trace.directed);
    }
  });
}

function drawLoop(context: CanvasRenderingContext2D, vertex: Disc, colour: string, width: number) {
  const { x, y, rim } = loopOf(vertex);
  const apart = vertex.y - y;
  // The angle from straight down at which the loop goes behind its vertex.
  const hidden = Math.acos(
    Math.min(1, (rim ** 2 + apart ** 2 - vertex.rim ** 2) / (2 * rim * apart)),
  );
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.beginPath();
  context.arc(x, y, rim, Math.PI / 2 + hidden, 2.5 * Math.PI - hidden);
  context.stroke();
}

function drawEdge(context: CanvasRenderingContext2D, from: Disc, to: Disc, directed: boolean) {
  const tip = Math.hypot(to.x - from.x, to.y - from.y) - to.rim - GAP;
  if (tip <= from.rim) return;
  const neck = directed ? Math.max(from.rim, tip - HEAD.length) : tip;
  context.save();
  context.translate(from.x, from.y);
  context.rotate(Math.atan2(to.y - from.y, to.x - from.x));
  context.fillRect(from.rim, -WIDTH / 2, neck - from.rim, WIDTH);
  context.beginPath();
  context.moveTo(tip, 0);
  context.lineTo(neck, HEAD.halfWidth);
  context.lineTo(neck, -HEAD.halfWidth);
  context.fill();
  context.restore();
}
