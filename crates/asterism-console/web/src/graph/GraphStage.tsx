import './graph.css';

import {
  LoaderCircle,
  Maximize,
  Minus,
  MousePointer2,
  Plus,
  Shuffle,
  SquareDashedMousePointer,
  TriangleAlert,
} from 'lucide-react';
import {
  type KeyboardEvent,
  type ReactNode,
  useEffect,
  useEffectEvent,
  useLayoutEffect,
  useMemo,
  useRef,
  useState,
} from 'react';

import { Button, IconButton } from '../ui/Button';
import { PALETTES } from '../ui/palette';
import { FailurePanel, Loading } from '../ui/states';
import { useTheme } from '../ui/theme';
import { counted } from '../ui/wording';
import { type Appearance, type Attributes, stylingOf } from './appearance';
import type { Drawing } from './drawing';
import { type Emphasis, NO_EMPHASIS } from './emphasis';
import { GraphRenderer, type LayoutPhase, type Target } from './GraphRenderer';
import { Legend } from './Legend';
import { RectangleLayer } from './RectangleLayer';

interface Props {
  drawing: Drawing;
  attributes: Attributes;
  appearance: Appearance;
  directed: boolean;
  sampleNote: string | null;
  /** Without this, the graph can be moved and zoomed, but not selected from. */
  selection?: {
    emphasis: Emphasis;
    onClick: (target: Target, isAdding: boolean) => void;
    onRectangle: (places: number[], isAdding: boolean) => void;
  };
  children?: ReactNode;
}

function hasWebGl(): boolean {
  const canvas = document.createElement('canvas');
  const context = canvas.getContext('webgl2') ?? canvas.getContext('webgl');
  context?.getExtension('WEBGL_lose_context')?.loseContext();
  return context !== null;
}

export function GraphStage(props: Props) {
  const [canDraw] = useState(hasWebGl);
  if (canDraw) return <WebGlStage {...props} />;
  const message = 'this browser has no WebGL. Turn on its graphics acceleration to see the graph';
  return <FailurePanel error={new Error(message)} />;
}

function WebGlStage(props: Props) {
  const { drawing, attributes, appearance, directed, sampleNote, selection, children } = props;
  const container = useRef<HTMLDivElement>(null);
  const renderer = useRef<GraphRenderer>(null);
  const [layout, setLayout] = useState<LayoutPhase>('starting');
  const [failure, setFailure] = useState<Error | null>(null);
  const [isBoxing, setBoxing] = useState(false);
  const palette = PALETTES[useTheme()];
  const emphasis = selection?.emphasis ?? NO_EMPHASIS;
  const styling = useMemo(
    () => stylingOf(drawing, attributes, appearance, palette),
    [drawing, attributes, appearance, palette],
  );

  const click = useEffectEvent((target: Target, isAdding: boolean) =>
    selection?.onClick(target, isAdding),
  );
  useLayoutEffect(() => {
    if (!container.current) return;
    const created = new GraphRenderer(container.current, {
      onClick: (target, isAdding) => click(target, isAdding),
      onLayout: setLayout,
      onFailure: setFailure,
    });
    renderer.current = created;
    return () => created.destroy();
  }, []);
  // Any later, and a click on the old picture would be taken for a place in the new drawing.
  useLayoutEffect(() => {
    renderer.current?.show({ drawing, styling, emphasis, palette, directed });
  }, [drawing, styling, emphasis, palette, directed]);
  const [only] = emphasis.selected.size === 1 ? emphasis.selected : [];
  useEffect(() => {
    if (only !== undefined) renderer.current?.reveal(only);
  }, [only]);

  const zoomIn = () => renderer.current?.zoom(1.6);
  const zoomOut = () => renderer.current?.zoom(1 / 1.6);
  const fit = () => renderer.current?.fit();
  const steer = (event: KeyboardEvent) => {
    const actions: Partial<Record<string, () => void>> = {
      '+': zoomIn,
      '=': zoomIn,
      '-': zoomOut,
      '0': fit,
      ArrowLeft: () => renderer.current?.pan(-1, 0),
      ArrowRight: () => renderer.current?.pan(1, 0),
      ArrowUp: () => renderer.current?.pan(0, 1),
      ArrowDown: () => renderer.current?.pan(0, -1),
      Escape: () => selection?.onClick(null, false),
    };
    if (!event.ctrlKey && !event.metaKey) actions[event.key]?.();
  };

  const size = `${counted(drawing.vertices.length, 'vertex', 'vertices')} · ${counted(drawing.edges.length, 'edge')}`;
  return (
    <div className="stage grow">
      <RectangleLayer
        mode={selection ? (isBoxing ? 'always' : 'with shift') : 'never'}
        onRectangle={(from, to, isShifted) =>
          selection?.onRectangle(renderer.current?.verticesWithin(from, to) ?? [], isShifted)
        }
        onClick={(point, isShifted) =>
          selection?.onClick(renderer.current?.targetAt(point) ?? null, isShifted)
        }
      >
        <div
          ref={container}
          className="stage-canvas"
          role="application"
          aria-label="Graph"
          aria-busy={layout !== 'done'}
          tabIndex={0}
          onKeyDown={steer}
        />
      </RectangleLayer>
      {(layout === 'starting' || failure) && (
        <div className="stage-cover column">
          {failure ? <FailurePanel error={failure} /> : <Loading>Laying out the graph…</Loading>}
        </div>
      )}
      <div className="stage-tools floating" role="group" aria-label="Graph tools">
        {selection && (
          <>
            <IconButton
              icon={MousePointer2}
              label="Select and move"
              aria-pressed={!isBoxing}
              onClick={() => setBoxing(false)}
            />
            <IconButton
              icon={SquareDashedMousePointer}
              label="Select by rectangle"
              aria-pressed={isBoxing}
              onClick={() => setBoxing(true)}
            />
            <hr />
          </>
        )}
        <IconButton icon={Plus} label="Zoom in" onClick={zoomIn} />
        <IconButton icon={Minus} label="Zoom out" onClick={zoomOut} />
        <IconButton icon={Maximize} label="Fit to view" onClick={fit} />
        <IconButton
          icon={Shuffle}
          label="Lay out again"
          onClick={() => renderer.current?.layOutAfresh()}
        />
      </div>
      <div className="stage-facts row wraps">
        <span className="badge" role="status" aria-label="Drawn">
          {size}
        </span>
        {sampleNote && (
          <span className="badge tone-warn" role="note">
            <TriangleAlert />
            {sampleNote}
          </span>
        )}
        {layout === 'settling' && (
          <Button onClick={() => renderer.current?.stopLayout()}>
            <LoaderCircle className="spinner" /> Stop the layout
          </Button>
        )}
      </div>
      <Legend styling={styling} palette={palette} />
      {children}
    </div>
  );
}
