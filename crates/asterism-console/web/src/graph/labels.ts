import type { Settings } from 'sigma/settings';

import { CANVAS_FONT, type Palette } from '../ui/palette';
import { shortened } from '../ui/wording';

const GAP = 4;
const LONGEST = 32;
const HEIGHT = 14;
const FONT = `500 11.5px ${CANVAS_FONT}`;

type Painter = Settings['defaultDrawNodeLabel'];

export interface Box {
  x: number;
  y: number;
  width: number;
}

/**
 * Sigma's own painters know no dark theme, and let labels cover each other. `taken` has the labels
 * of this frame so far.
 */
export function labelSettings(palette: Palette, taken: Box[]): Partial<Settings> {
  const label: Painter = (context, { x, y, size, label: text }) => {
    if (!text) return;
    const place = [shortened(text, LONGEST), x + size + GAP, y] as const;
    context.font = FONT;
    context.textBaseline = 'middle';
    context.lineJoin = 'round';
    context.lineWidth = 3;
    context.strokeStyle = palette.background;
    context.strokeText(...place);
    context.fillStyle = palette.text;
    context.fillText(...place);
  };
  const labelIfRoom: Painter = (context, vertex, settings) => {
    context.font = FONT;
    const { width } = context.measureText(shortened(vertex.label ?? '', LONGEST));
    const [x, y] = [vertex.x + vertex.size, vertex.y];
    const covers = (other: Box) =>
      Math.abs(other.y - y) < HEIGHT && x < other.x + other.width && other.x < x + width;
    if (vertex.forceLabel !== true && taken.some(covers)) return;
    taken.push({ x, y, width });
    label(context, vertex, settings);
  };
  const ringed: Painter = (context, vertex, settings) => {
    context.beginPath();
    context.arc(vertex.x, vertex.y, vertex.size + 2, 0, 2 * Math.PI);
    context.fillStyle = palette.background;
    context.fill();
    context.lineWidth = 1.5;
    context.strokeStyle = palette.text;
    context.stroke();
    label(context, vertex, settings);
  };
  return {
    defaultDrawNodeLabel: labelIfRoom,
    defaultDrawNodeHover: ringed,
    edgeLabelFont: CANVAS_FONT,
    edgeLabelSize: 10.5,
    edgeLabelColor: { color: palette.muted },
  };
}
