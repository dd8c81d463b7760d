import type Sigma from 'sigma';

import type { Point } from './geometry';

const WIDTH = 2.6;
const HEAD = { length: 10, halfWidth: 4.5 };
/** Clears the ring of a vertex. */
const GAP = 3;

interface Trace {
  ends: { source: number; target: number }[];
  colour: string;
  directed: boolean;
}

/** Draws a few edges over the vertices. Sigma puts every edge beneath them, where a cluster hides it. */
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
    context.fillStyle = trace.colour;
    for (const { source, target } of trace.ends) {
      const [from, to] = [disc(source), disc(target)];
      if (from && to) drawEdge(context, from, to, trace.directed);
    }
  });
}

type Disc = Point & { rim: number };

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
