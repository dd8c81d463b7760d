import type Sigma from 'sigma';
import type { Settings } from 'sigma/settings';

import { CANVAS_FONT, type Palette } from '../ui/palette';
import { shortened } from '../ui/wording';
import { isWithin } from './geometry';
import { type Box, overlap, placeLabels, rightOf } from './labelPlacement';

const LONGEST = 32;
const FONT = `500 11.5px ${CANVAS_FONT}`;
/** Placing takes quadratic time in each frame, and a screen has room for no more. */
const MOST_PLACED = 200;

type Painter = Settings['defaultDrawNodeLabel'];
type Vertex = Parameters<Painter>[1];

/** A vertex with a ring, by its place. */
export interface Ringed {
  place: number;
  isNeeded: boolean;
}

function widthOf(context: CanvasRenderingContext2D, text: string): number {
  context.font = FONT;
  return context.measureText(shortened(text, LONGEST)).width;
}

function usualBox(context: CanvasRenderingContext2D, { x, y, size, label }: Vertex): Box {
  return rightOf({ x, y, rim: size }, widthOf(context, label ?? ''));
}

/** Sigma's own painters know no dark theme, and let labels cover each other. */
export class Labels {
  /** The other labels of this frame so far. */
  private taken: Box[] = [];
  private placed: Map<number, Box | null> | null = null;

  constructor(
    private readonly sigma: Sigma,
    private readonly ringed: () => readonly Ringed[],
  ) {
    sigma.on('beforeRender', () => {
      this.taken = [];
      this.placed = null;
    });
  }

  settings(palette: Palette): Partial<Settings> {
    const write = (context: CanvasRenderingContext2D, { label }: Vertex, box: Box) => {
      if (!label) return;
      const place = [shortened(label, LONGEST), box.x, box.y] as const;
      context.font = FONT;
      context.textBaseline = 'middle';
      context.lineJoin = 'round';
      context.lineWidth = 3;
      context.strokeStyle = palette.background;
      context.strokeText(...place);
      context.fillStyle = palette.text;
      context.fillText(...place);
    };
    const labelIfRoom: Painter = (context, vertex) => {
      if (vertex.highlighted === true) return;
      const box = usualBox(context, vertex);
      const others = [...this.ringedBoxes(context).values(), ...this.taken];
      if (vertex.forceLabel !== true && others.some((other) => other && overlap(box, other)))
        return;
      this.taken.push(box);
      write(context, vertex, box);
    };
    const ringAndLabel: Painter = (context, vertex) => {
      context.beginPath();
      context.arc(vertex.x, vertex.y, vertex.size + 2, 0, 2 * Math.PI);
      context.fillStyle = palette.background;
      context.fill();
      context.lineWidth = 1.5;
      context.strokeStyle = palette.text;
      context.stroke();
      const box =
        vertex.highlighted === true
          ? this.ringedBoxes(context).get(Number(vertex.key))
          : usualBox(context, vertex);
      if (box) write(context, vertex, box);
    };
    return {
      defaultDrawNodeLabel: labelIfRoom,
      defaultDrawNodeHover: ringAndLabel,
      edgeLabelFont: CANVAS_FONT,
      edgeLabelSize: 10.5,
      edgeLabelColor: { color: palette.muted },
    };
  }

  /** It waits for a frame's first label, since before that sigma still has the last frame's camera. */
  private ringedBoxes(context: CanvasRenderingContext2D): Map<number, Box | null> {
    if (this.placed) return this.placed;
    const { sigma } = this;
    const { width: x, height: y } = sigma.getDimensions();
    const vertices = this.ringed()
      .flatMap((ringed) => {
        const data = sigma.getNodeDisplayData(ringed.place);
        if (!data?.label) return [];
        const disc = { ...sigma.framedGraphToViewport(data), rim: sigma.scaleSize(data.size) };
        return isWithin(disc, { x: 0, y: 0 }, { x, y })
          ? { ...ringed, ...disc, label: data.label }
          : [];
      })
      .slice(0, MOST_PLACED)
      .map((vertex) => ({ ...vertex, width: widthOf(context, vertex.label) }));
    const boxes = placeLabels(vertices);
    this.placed = new Map(vertices.map(({ place }, at) => [place, boxes[at] ?? null]));
    return this.placed;
  }
}
