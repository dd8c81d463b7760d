import type { Settings } from 'sigma/settings';

import { CANVAS_FONT, type Palette } from '../ui/palette';
import { shortened } from '../ui/wording';

const GAP = 4;
const LONGEST = 32;

type Painter = Settings['defaultDrawNodeLabel'];

/** Sigma's own painters know no dark theme, and draw labels that edges strike through. */
export function labelSettings(palette: Palette): Partial<Settings> {
  const label: Painter = (context, { x, y, size, label: text }) => {
    if (!text) return;
    const place = [shortened(text, LONGEST), x + size + GAP, y] as const;
    context.font = `500 11.5px ${CANVAS_FONT}`;
    context.textBaseline = 'middle';
    context.lineJoin = 'round';
    context.lineWidth = 3;
    context.strokeStyle = palette.background;
    context.strokeText(...place);
    context.fillStyle = palette.text;
    context.fillText(...place);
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
    defaultDrawNodeLabel: label,
    defaultDrawNodeHover: ringed,
    edgeLabelFont: CANVAS_FONT,
    edgeLabelSize: 10.5,
    edgeLabelColor: { color: palette.muted },
  };
}
