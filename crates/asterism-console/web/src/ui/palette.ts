import type { Theme } from './theme';

/** Colours for canvases, which cannot read the style sheet's variables. */
export interface Palette {
  background: string;
  text: string;
  muted: string;
  grid: string;
  edge: string;
  /** For what has no value, or one too rare for a colour of its own. */
  neutral: string;
  emphasis: string;
  categories: readonly string[];
  /** From the least value to the greatest. */
  ramp: readonly string[];
}

export const CANVAS_FONT = "'Inter Variable', system-ui, sans-serif";

export const PALETTES: Record<Theme, Palette> = {
  light: {
    background: '#f7f8fb',
    text: '#191d2b',
    muted: '#5d657b',
    grid: '#e9ebf2',
    edge: '#aab1c6',
    neutral: '#a3aabd',
    emphasis: '#e8491d',
    categories:
      '#5558dd #12a594 #ee9b1c #dc4a89 #2f9be8 #74a822 #9b55d3 #c4622d #1f6b7a #b8a125'.split(' '),
    ramp: ['#8fd3d0', '#3f9bd4', '#4f51d8', '#5b1a86'],
  },
  dark: {
    background: '#0e1019',
    text: '#e6e8f2',
    muted: '#a0a7be',
    grid: '#242939',
    edge: '#4a5373',
    neutral: '#626a84',
    emphasis: '#ff8552',
    categories:
      '#8588ff #35cdb8 #f7b64b #f576ad #5cb9f7 #9fd14f #c288f2 #e58a58 #5f9fae #dfd06a'.split(' '),
    ramp: ['#4545a8', '#4a8fe0', '#3fd0bd', '#f3ee8d'],
  },
};

export function categoryColour(palette: Palette, index: number): string {
  return palette.categories[index] ?? palette.neutral;
}

/** The colour that lies `share` of the way between two that are written as `#rrggbb`. */
export function blend(from: string, to: string, share: number): string {
  const channel = (at: number) => {
    const start = parseInt(from.slice(at, at + 2), 16);
    const end = parseInt(to.slice(at, at + 2), 16);
    return Math.round(start + (end - start) * share)
      .toString(16)
      .padStart(2, '0');
  };
  return `#${channel(1)}${channel(3)}${channel(5)}`;
}

export function rampColour({ ramp, neutral }: Palette, share: number): string {
  const place = share * (ramp.length - 1);
  const below = Math.min(Math.floor(place), ramp.length - 2);
  return blend(ramp[below] ?? neutral, ramp[below + 1] ?? neutral, place - below);
}
