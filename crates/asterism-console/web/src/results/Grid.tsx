import './results.css';

import { useVirtualizer } from '@tanstack/react-virtual';
import { ArrowDown, ArrowUp } from 'lucide-react';
import { type ClipboardEvent, type KeyboardEvent, useId, useMemo, useRef, useState } from 'react';

import { comparing, isNumeric, type Table, valueText } from '../sql/values';
import { shortened } from '../ui/wording';

const ROW_HEIGHT = 27;
const HEADER_HEIGHT = 30;
const PAGE = 10;

function columnWidths({ columns, rows }: Table): number[] {
  const first = rows.slice(0, 200);
  return columns.map(({ name, type }, at) => {
    const longest = Math.max(0, ...first.map((row) => valueText(row[at] ?? null).length));
    const heading = name.length * 7.4 + type.length * 6 + 52;
    return Math.round(Math.min(480, Math.max(heading, longest * 7.3 + 26)));
  });
}

/** A table that puts only the cells in view into the page. */
export function Grid({ table, label }: { table: Table; label: string }) {
  const { columns } = table;
  const id = useId();
  const scroller = useRef<HTMLDivElement>(null);
  const [order, setOrder] = useState<{ by: number; sign: number } | null>(null);
  const [active, setActive] = useState({ row: 0, column: 0 });
  const widths = useMemo(() => columnWidths(table), [table]);
  const rows = useMemo(() => {
    const column = order && table.columns[order.by];
    if (!column) return table.rows;
    const compare = comparing(column);
    return table.rows.toSorted(
      (a, b) => order.sign * compare(a[order.by] ?? null, b[order.by] ?? null),
    );
  }, [table, order]);

  const gutter = 26 + String(rows.length).length * 7;
  const down = useVirtualizer({
    count: rows.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => ROW_HEIGHT,
    paddingStart: HEADER_HEIGHT,
    scrollPaddingStart: HEADER_HEIGHT,
    overscan: 12,
  });
  const across = useVirtualizer({
    horizontal: true,
    count: columns.length,
    getScrollElement: () => scroller.current,
    estimateSize: (at) => widths[at] ?? 0,
    // A new function makes the virtualiser measure again.
    getItemKey: useMemo(() => (at: number) => `${at} ${widths[at] ?? 0}`, [widths]),
    paddingStart: gutter,
    scrollPaddingStart: gutter,
    overscan: 4,
  });

  const move = (event: KeyboardEvent) => {
    const steps: Partial<Record<string, [number, number]>> = {
      ArrowDown: [1, 0],
      ArrowUp: [-1, 0],
      ArrowRight: [0, 1],
      ArrowLeft: [0, -1],
      PageDown: [PAGE, 0],
      PageUp: [-PAGE, 0],
      End: [rows.length, 0],
      Home: [-rows.length, 0],
    };
    const step = steps[event.key];
    if (!step) return;
    event.preventDefault();
    const within = (at: number, count: number) => Math.max(0, Math.min(count - 1, at));
    const row = within(active.row + step[0], rows.length);
    const column = within(active.column + step[1], columns.length);
    setActive({ row, column });
    down.scrollToIndex(row);
    across.scrollToIndex(column);
  };
  const copy = (event: ClipboardEvent) => {
    if (getSelection()?.isCollapsed === false) return;
    event.preventDefault();
    event.clipboardData.setData('text/plain', valueText(rows[active.row]?.[active.column] ?? ''));
  };
  const sortBy = (by: number) => {
    if (order?.by !== by) setOrder({ by, sign: 1 });
    else setOrder(order.sign === 1 ? { by, sign: -1 } : null);
  };

  const shown = across.getVirtualItems().flatMap(({ index, start, size }) => {
    const column = columns[index];
    if (!column) return [];
    const className = isNumeric(column) ? 'cell numeric' : 'cell';
    return [{ index, column, className, style: { left: start, width: size } }];
  });
  return (
    <div
      ref={scroller}
      className="grid grow"
      role="grid"
      aria-label={label}
      aria-rowcount={rows.length + 1}
      aria-colcount={columns.length}
      aria-activedescendant={id}
      tabIndex={0}
      onKeyDown={move}
      onCopy={copy}
    >
      <div
        className="grid-body"
        style={{ height: down.getTotalSize(), width: across.getTotalSize() }}
      >
        <div className="grid-header" role="row" style={{ height: HEADER_HEIGHT }}>
          <span className="gutter" style={{ width: gutter }} />
          {shown.map(({ index, column, ...look }) => {
            const sign = order?.by === index ? order.sign : 0;
            return (
              <div
                key={index}
                {...look}
                role="columnheader"
                aria-sort={sign === 0 ? 'none' : sign > 0 ? 'ascending' : 'descending'}
              >
                <button className="row" title="Sort these rows" onClick={() => sortBy(index)}>
                  {sign !== 0 && (sign > 0 ? <ArrowUp /> : <ArrowDown />)}
                  <span className="clipped column-name">{column.name}</span>
                  <span className="hint clipped">{column.type}</span>
                </button>
              </div>
            );
          })}
        </div>
        {down.getVirtualItems().map(({ index: row, start }) => (
          <div
            key={row}
            className="grid-row"
            role="row"
            aria-rowindex={row + 2}
            style={{ top: start, height: ROW_HEIGHT }}
          >
            <span className="gutter" style={{ width: gutter }} aria-hidden>
              {row + 1}
            </span>
            {shown.map(({ index, className, style }) => {
              const value = rows[row]?.[index] ?? null;
              const text = shortened(valueText(value), 1000);
              const isActive = active.row === row && active.column === index;
              return (
                <div
                  key={index}
                  id={isActive ? id : undefined}
                  className={value === null ? `${className} null` : className}
                  style={style}
                  role="gridcell"
                  aria-selected={isActive}
                  title={text.length * 7.3 > style.width - 24 ? text : undefined}
                  onPointerDown={() => setActive({ row, column: index })}
                >
                  {text}
                </div>
              );
            })}
          </div>
        ))}
      </div>
    </div>
  );
}
