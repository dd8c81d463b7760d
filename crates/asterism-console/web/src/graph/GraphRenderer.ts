import { MultiDirectedGraph } from 'graphology';
import forceAtlas2 from 'graphology-layout-forceatlas2';
import { createEdgeArrowProgram, EdgeLineProgram, EdgeRectangleProgram } from 'sigma/rendering';
import type { SigmaEventPayload } from 'sigma/types';

import { valueText } from '../sql/values';
import type { Drawing } from './drawing';
import { type Look, painterOf } from './emphasis';
import { isWithin, type Point, toLoop, toSegment } from './geometry';
import { GlidingSigma } from './GlidingSigma';
import { Labels } from './labels';
import type { LayoutReport, LayoutRequest } from './layout.worker';
import { addTraceLayer } from './trace';

const CLICK_REACH = 6;
const MOVE = { duration: 220 };

export type Target = { vertex: number } | { edge: number } | null;
export type LayoutPhase = 'starting' | 'settling' | 'done';

interface Listeners {
  onClick: (target: Target, isAdding: boolean) => void;
  onLayout: (phase: LayoutPhase) => void;
  onFailure: (error: Error) => void;
}

/** Draws a graph with sigma. Vertices and edges go by their places, so no key of the user's reaches it. */
export class GraphRenderer {
  private readonly sigma: GlidingSigma;
  private readonly labels: Labels;
  private readonly resizes: ResizeObserver;
  private look: Look | null = null;
  private painter: ReturnType<typeof painterOf> | null = null;
  private worker: Worker | null = null;
  /** By key, so that a vertex stays where it was when the graph is filtered or edited. */
  private readonly positions = new Map<string, Point>();
  private points: Point[] = [];

  constructor(
    container: HTMLElement,
    private readonly listeners: Listeners,
  ) {
    this.sigma = new GlidingSigma(new MultiDirectedGraph(), container, {
      allowInvalidContainer: true,
      zIndex: true,
      stagePadding: 48,
      minEdgeThickness: 0.7,
      minCameraRatio: 0.005,
      maxCameraRatio: 8,
      enableCameraRotation: false,
      renderEdgeLabels: true,
      labelDensity: 0.6,
      labelGridCellSize: 130,
      labelRenderedSizeThreshold: 4.5,
      defaultEdgeType: 'hairline',
      edgeProgramClasses: {
        // They are drawn in this order, but one that is named `arrow` would come first.
        hairline: EdgeLineProgram,
        band: EdgeRectangleProgram,
        pointed: createEdgeArrowProgram({
          lengthToThicknessRatio: 4,
          widenessToThicknessRatio: 3.4,
        }),
      },
      nodeReducer: (node, position) => ({ ...position, ...this.painter?.vertex(+node) }),
      edgeReducer: (edge) => this.painter?.edge(+edge) ?? {},
    });
    addTraceLayer(this.sigma, () => this.painter?.trace);
    this.labels = new Labels(this.sigma, () => this.painter?.ringed ?? []);
    this.sigma.on('enterNode', () => (container.style.cursor = 'pointer'));
    this.sigma.on('leaveNode', () => (container.style.cursor = ''));
    const click = ({ event }: SigmaEventPayload) => {
      // Two quick clicks on two vertices count as a double click, and should not zoom.
      event.preventSigmaDefault();
      const { shiftKey, ctrlKey, metaKey } = event.original;
      listeners.onClick(this.targetAt(event), shiftKey || ctrlKey || metaKey);
    };
    for (const name of ['clickNode', 'clickStage', 'doubleClickNode'] as const) {
      this.sigma.on(name, click);
    }
    // Sigma takes the rim of a vertex for the stage, where a single click would pick the vertex.
    this.sigma.on('doubleClickStage', (payload) => {
      if ('vertex' in (this.targetAt(payload.event) ?? {})) click(payload);
    });
    this.resizes = new ResizeObserver(() => this.sigma.scheduleRefresh());
    this.resizes.observe(container);
  }

  destroy() {
    this.worker?.terminate();
    this.resizes.disconnect();
    this.sigma.kill();
  }

  show(look: Look) {
    const previous = this.look;
    this.look = look;
    this.painter = painterOf(look);
    if (look.drawing !== previous?.drawing) this.load(look.drawing);
    if (look.palette !== previous?.palette)
      this.sigma.setSettings(this.labels.settings(look.palette));
    else this.sigma.scheduleRefresh();
  }

  layOutAfresh() {
    this.positions.clear();
    if (this.look) this.load(this.look.drawing);
  }

  stopLayout() {
    this.worker?.terminate();
    this.worker = null;
    this.listeners.onLayout('done');
  }

  zoom(factor: number) {
    const camera = this.sigma.getCamera();
    void camera.animate({ ratio: camera.getBoundedRatio(camera.ratio / factor) }, MOVE);
  }

  pan(right: number, up: number) {
    const camera = this.sigma.getCamera();
    const step = camera.ratio / 8;
    void camera.animate({ x: camera.x + right * step, y: camera.y + up * step }, MOVE);
  }

  fit() {
    void this.sigma.getCamera().animatedReset(MOVE);
  }

  /** Brings a vertex to the middle, if it is out of view. */
  reveal(place: number) {
    const [point, framed] = [this.onScreen()[place], this.sigma.getNodeDisplayData(place)];
    const { width: x, height: y } = this.sigma.getDimensions();
    if (!point || !framed || isWithin(point, { x: 0, y: 0 }, { x, y })) return;
    void this.sigma.getCamera().animate({ x: framed.x, y: framed.y }, MOVE);
  }

  verticesWithin(corner: Point, opposite: Point): number[] {
    return this.onScreen().flatMap((point, at) => (isWithin(point, corner, opposite) ? [at] : []));
  }

  /** Sigma's own picking misses hairlines, and would draw every edge twice a frame. */
  targetAt(pointer: Point): Target {
    const points = this.onScreen();
    const rimOf = (vertex: number) =>
      this.sigma.scaleSize(this.look?.styling.vertices[vertex]?.size);
    let nearest = { distance: CLICK_REACH / 2, target: null as Target };
    for (const [vertex, { x, y }] of points.entries()) {
      const distance = Math.hypot(x - pointer.x, y - pointer.y) - rimOf(vertex);
      if (distance < nearest.distance) nearest = { distance, target: { vertex } };
    }
    if (nearest.target) return nearest.target;
    nearest.distance = CLICK_REACH;
    for (const [edge, { source, target }] of this.look?.drawing.edges.entries() ?? []) {
      const [from, to] = [points[source], points[target]];
      if (!from || !to) continue;
      const { distance, along } =
        source === target
          ? toLoop(pointer, { ...from, rim: rimOf(source) })
          : toSegment(pointer, from, to);
      // Of two edges in opposite directions, this prefers the one whose arrowhead is nearer.
      const biased = distance - along / 100;
      if (biased < nearest.distance) nearest = { distance: biased, target: { edge } };
    }
    return nearest.target;
  }

  private onScreen(): Point[] {
    return this.points.map((point) => this.sigma.graphToViewport(point));
  }

  private load(drawing: Drawing) {
    this.worker?.terminate();
    const known = drawing.vertices.map(({ key }) => this.positions.get(valueText(key)));
    const placed = known.filter((point) => point !== undefined);
    // A graph that is mostly new is better off without the old places.
    const keepsPlaces = placed.length > known.length / 2;
    if (placed.length === known.length) {
      this.place(drawing, placed, true);
      this.stopLayout();
      return;
    }
    if (!keepsPlaces) {
      this.positions.clear();
      this.sigma.getCamera().setState({ x: 0.5, y: 0.5, ratio: 1 });
    }
    this.sigma.setGraph(new MultiDirectedGraph());
    this.points = [];
    this.listeners.onLayout('starting');
    this.startLayout(drawing, keepsPlaces ? known : known.map(() => undefined));
  }

  private startLayout(drawing: Drawing, known: (Point | undefined)[]) {
    const worker = new Worker(new URL('./layout.worker.ts', import.meta.url), { type: 'module' });
    this.worker = worker;
    worker.onerror = () => {
      if (this.worker !== worker) return;
      this.stopLayout();
      this.listeners.onFailure(new Error('the layout could not be run. Reload the page'));
    };
    worker.onmessage = ({ data: { positions, isFinal } }: MessageEvent<LayoutReport>) => {
      if (this.worker !== worker) return;
      const points = drawing.vertices.map((_, at) => ({
        x: positions[2 * at] ?? 0,
        y: positions[2 * at + 1] ?? 0,
      }));
      this.place(drawing, points, this.points.length === 0);
      if (isFinal) this.stopLayout();
      else this.listeners.onLayout('settling');
    };
    worker.postMessage({
      positions: Float32Array.from(known.flatMap((point) => [point?.x ?? NaN, point?.y ?? NaN])),
      ends: Uint32Array.from(drawing.edges.flatMap(({ source, target }) => [source, target])),
      // Called here, since the build's list of licences leaves out what only a worker imports.
      settings: forceAtlas2.inferSettings(known.length),
    } satisfies LayoutRequest);
  }

  private place({ vertices, edges }: Drawing, points: Point[], isNewGraph: boolean) {
    this.points = points;
    vertices.forEach(({ key }, at) =>
      this.positions.set(valueText(key), points[at] ?? { x: 0, y: 0 }),
    );
    if (!isNewGraph) {
      this.sigma.getGraph().updateEachNodeAttributes((node) => ({ ...points[+node] }));
      return;
    }
    const graph = new MultiDirectedGraph();
    points.forEach((point, at) => graph.addNode(at, { ...point }));
    edges.forEach(({ source, target }, at) => graph.addEdgeWithKey(at, source, target));
    this.sigma.setGraph(graph);
  }
}
