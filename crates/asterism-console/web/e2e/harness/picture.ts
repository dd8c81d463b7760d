/** Reads the graph's picture as an eye would, by its labels and pixels. */

import { expect, type Page } from '@playwright/test';

export interface Point {
  x: number;
  y: number;
}

declare global {
  interface Window {
    drawnLabels: Map<string, Point>;
  }
}

/** Runs in the page, and notes where each text is painted on a canvas. */
export function recordLabels() {
  window.drawnLabels = new Map();
  const painter = CanvasRenderingContext2D.prototype;
  // eslint-disable-next-line @typescript-eslint/unbound-method -- It is called with its context.
  const paint = painter.fillText;
  painter.fillText = function (this: CanvasRenderingContext2D, text, x, y) {
    const { left, top } = this.canvas.getBoundingClientRect();
    window.drawnLabels.set(text, { x: left + x, y: top + y });
    paint.call(this, text, x, y);
  };
}

export async function labelAt(page: Page, text: string): Promise<Point> {
  await expect(page.getByRole('application', { name: 'Graph' })).toHaveAttribute(
    'aria-busy',
    'false',
  );
  await page.evaluate(
    () => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))),
  );
  const point = await page.evaluate((wanted) => window.drawnLabels.get(wanted), text);
  if (!point) throw new Error(`The picture has no label ${text}`);
  return point;
}

/** A label stands to the right of its vertex, whose radius in a small graph is about 9. */
export async function vertexAt(page: Page, label: string): Promise<Point> {
  const { x, y } = await labelAt(page, label);
  return { x: x - 13, y };
}

export async function colourAt(page: Page, { x, y }: Point): Promise<string> {
  const image = await page.screenshot({ clip: { x, y, width: 1, height: 1 } });
  return page.evaluate(
    async (bytes) => {
      const context = new OffscreenCanvas(1, 1).getContext('2d');
      context?.drawImage(await createImageBitmap(new Blob([new Uint8Array(bytes)])), 0, 0);
      return `rgb(${context?.getImageData(0, 0, 1, 1).data.slice(0, 3).join(', ') ?? ''})`;
    },
    [...image],
  );
}
