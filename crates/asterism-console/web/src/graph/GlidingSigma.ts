import Sigma from 'sigma';
import type { CameraState, CoordinateConversionOverride, Coordinates } from 'sigma/types';

const FEWEST_EDGES = 5000;
const SLOW_FRAME_MS = 60;
/** How long the camera must rest before the graph is drawn again. */
const REST_MS = 180;

/**
 * Sigma, kept fluid where a frame is slow, as it is with no graphics card. There a move of the camera
 * only shifts and scales the last frame, and the graph is drawn when the move ends.
 */
export class GlidingSigma extends Sigma {
  // Sigma's constructor already renders, before any initialiser here would have run.
  declare private drawnFrom: CameraState | undefined;
  declare private isSlow: boolean | undefined;
  declare private rest: ReturnType<typeof setTimeout> | undefined;

  constructor(...settings: ConstructorParameters<typeof Sigma>) {
    super(...settings);
    this.on('kill', () => clearTimeout(this.rest));
    this.on('afterRender', () => {
      clearTimeout(this.rest);
      this.drawnFrom = this.getCamera().getState();
      this.transformLayers('');
      // The second frame from now cannot begin until this one is on the screen.
      const start = performance.now();
      const judge = () => (this.isSlow = performance.now() - start > SLOW_FRAME_MS);
      requestAnimationFrame(() => requestAnimationFrame(judge));
    });
  }

  override scheduleRender(): this {
    const from = this.drawnFrom;
    const camera = this.getCamera();
    const hasMoved =
      from && (from.x !== camera.x || from.y !== camera.y || from.ratio !== camera.ratio);
    if (!hasMoved || !this.isSlow || this.getGraph().size < FEWEST_EDGES)
      return super.scheduleRender();

    const { x, y } = this.framedGraphToViewport(from, { cameraState: camera.getState() });
    const { width, height } = this.getDimensions();
    const shift = `translate(${x - width / 2}px, ${y - height / 2}px)`;
    this.transformLayers(`${shift} scale(${from.ratio / camera.ratio})`);
    clearTimeout(this.rest);
    this.rest = setTimeout(() => super.scheduleRender(), REST_MS);
    return this;
  }

  /** Sigma would go by the camera of the last frame that it drew. */
  override viewportToFramedGraph(point: Coordinates, override: CoordinateConversionOverride = {}) {
    return super.viewportToFramedGraph(point, {
      cameraState: this.getCamera().getState(),
      ...override,
    });
  }

  private transformLayers(transform: string) {
    for (const [name, canvas] of Object.entries(this.getCanvases())) {
      if (name !== 'mouse') canvas.style.transform = transform;
    }
  }
}
