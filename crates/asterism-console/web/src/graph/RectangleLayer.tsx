import { type PointerEvent, type ReactNode, useState } from 'react';

import type { Point } from './geometry';

/** A shorter drag is a click. */
const SHORTEST_DRAG = 4;

interface Props {
  mode: 'always' | 'with shift' | 'never';
  onRectangle: (from: Point, to: Point, isShifted: boolean) => void;
  onClick: (point: Point, isShifted: boolean) => void;
  children: ReactNode;
}

function pointOf({ currentTarget, clientX, clientY }: PointerEvent): Point {
  const { left, top } = currentTarget.getBoundingClientRect();
  return { x: clientX - left, y: clientY - top };
}

/** Takes over the drags that draw a rectangle, and leaves the others to the graph beneath. */
export function RectangleLayer({ mode, onRectangle, onClick, children }: Props) {
  const [drag, setDrag] = useState<{ from: Point; to: Point } | null>(null);
  const start = (event: PointerEvent) => {
    if (event.target instanceof Element) event.target.closest<HTMLElement>('[tabindex]')?.focus();
    if (event.button !== 0 || mode === 'never' || (mode !== 'always' && !event.shiftKey)) return;
    // Together, these keep the mouse events of this drag, and its click, from the graph.
    event.preventDefault();
    event.currentTarget.setPointerCapture(event.pointerId);
    setDrag({ from: pointOf(event), to: pointOf(event) });
  };
  const finish = (event: PointerEvent) => {
    if (!drag) return;
    setDrag(null);
    const [from, to] = [drag.from, pointOf(event)];
    if (Math.hypot(to.x - from.x, to.y - from.y) < SHORTEST_DRAG) onClick(to, event.shiftKey);
    else onRectangle(from, to, event.shiftKey);
  };
  return (
    <div
      className={`stage-layer ${mode === 'always' ? 'boxing' : ''}`}
      onPointerDownCapture={start}
      onPointerMove={(event) => drag && setDrag({ ...drag, to: pointOf(event) })}
      onPointerUp={finish}
      onPointerCancel={() => setDrag(null)}
    >
      {children}
      {drag && (
        <div
          className="stage-rectangle"
          style={{
            left: Math.min(drag.from.x, drag.to.x),
            top: Math.min(drag.from.y, drag.to.y),
            width: Math.abs(drag.to.x - drag.from.x),
            height: Math.abs(drag.to.y - drag.from.y),
          }}
        />
      )}
    </div>
  );
}
