/** Reads the graph's picture as an eye would, by its labels and pixels. */

import { isDeepStrictEqual } from 'node:util';

import type { Page } from '@playwright/test';

const REST_TIMEOUT_MS = 60_000;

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
    // A large graph's canvas is still shifted by a drag while the frame that ends the drag is painted.
    const { left, top } = (this.canvas.parentElement ?? this.canvas).getBoundingClientRect();
    window.drawnLabels.set(text, { x: left + x, y: top + y });
    paint.call(this, text, x, y);
  };
}

/** Waits until `read` gives the same thing before and after two frames, and that is not null. */
async function atRest<T>(page: Page, what: string, read: () => Promise<T | null>): Promise<T> {
  const deadline = Date.now() + REST_TIMEOUT_MS;
  let before: T | null = null;
  while (Date.now() < deadline) {
    await page.evaluate(
      () => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))),
    );
    const now = await read();
    if (now !== null && isDeepStrictEqual(now, before)) return now;
    before = now;
  }
  throw new Error(`${what} is missing, or does not come to rest`);
}

/** A change is painted a frame after it is made, so one look is not enough. */
export function labelAt(page: Page, text: string): Promise<Point> {
  const graph = page.getByRole('application', { name: 'Graph' });
  return atRest(page, `The label ${text}`, () =>
    graph.evaluate(
      ({ ariaBusy }, wanted) =>
        ariaBusy === 'false' ? (window.drawnLabels.get(wanted) ?? null) : null,
      text,
    ),
  );
}

/**
 * A label stands to the right of its vertex, whose radius in a small graph is about 9.
 * That of a selected vertex may stand elsewhere, to keep clear of the others that are selected.
 */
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
