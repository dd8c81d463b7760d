import { type KeyboardEvent, type PointerEvent, type ReactNode, useState } from 'react';

const SMALLEST = 120;
const KEY_STEP = 24;
const FULL_HEIGHT = 900;

interface Props {
  at: 'left' | 'right' | 'bottom';
  label: string;
  size: number;
  children: ReactNode;
}

/** A panel at one side of its parent, whose inner edge moves by pointer or by arrow keys. */
export function Resizable({ at, label, size: initial, children }: Props) {
  const [size, setSize] = useState(() =>
    // A small window needs its room for the main content.
    at === 'bottom' ? Math.round(initial * Math.min(1, innerHeight / FULL_HEIGHT)) : initial,
  );
  const resize = (to: number) => setSize(Math.max(SMALLEST, Math.round(to)));

  const drag = ({ currentTarget, pointerId, clientX, clientY }: PointerEvent) => {
    const box = currentTarget.parentElement?.getBoundingClientRect();
    if (!box || !currentTarget.hasPointerCapture(pointerId)) return;
    resize(
      { left: clientX - box.left, right: box.right - clientX, bottom: box.bottom - clientY }[at],
    );
  };
  const step = ({ key }: KeyboardEvent) => {
    const towardsStart = { ArrowLeft: 1, ArrowUp: 1, ArrowRight: -1, ArrowDown: -1 }[key] ?? 0;
    resize(size + towardsStart * (at === 'left' ? -KEY_STEP : KEY_STEP));
  };

  return (
    <section
      className={`resizable column panel at-${at}`}
      style={at === 'bottom' ? { height: size } : { width: size }}
      aria-label={label}
    >
      <div
        role="separator"
        tabIndex={0}
        aria-label="Resize"
        aria-orientation={at === 'bottom' ? 'horizontal' : 'vertical'}
        aria-valuenow={size}
        onPointerDown={(event) => {
          event.preventDefault();
          event.currentTarget.setPointerCapture(event.pointerId);
        }}
        onPointerMove={drag}
        onKeyDown={step}
      />
      {children}
    </section>
  );
}
