import 'uplot/dist/uPlot.min.css';
import './charts.css';

import { useEffect, useRef, useState } from 'react';
import uPlot from 'uplot';

import { categoryColour, PALETTES } from '../ui/palette';
import { useTheme } from '../ui/theme';
import { formatNumber } from '../ui/wording';
import type { Figure } from './figure';
import { plotOptions } from './plotOptions';

/** A figure with no more points than this is also a table, for screen readers. */
const MOST_READ_OUT = 120;

export function Plot({ figure }: { figure: Figure }) {
  const frame = useRef<HTMLDivElement>(null);
  const palette = PALETTES[useTheme()];
  const [pointer, setPointer] = useState<{ at: number; share: number } | null>(null);

  useEffect(() => {
    const element = frame.current;
    if (!element) return;
    const follow = ({ cursor: { idx, left = 0 }, width }: uPlot) =>
      setPointer(typeof idx === 'number' ? { at: idx, share: left / width } : null);
    const plot = new uPlot(
      { ...plotOptions(figure, palette), hooks: { setCursor: [follow] } },
      [figure.xs, ...figure.series.map(({ values }) => values)],
      element,
    );
    const fit = () => plot.setSize({ width: element.clientWidth, height: element.clientHeight });
    const observer = new ResizeObserver(fit);
    observer.observe(element);
    fit();
    return () => {
      observer.disconnect();
      plot.destroy();
    };
  }, [figure, palette]);

  const swatch = (at: number) => (
    <span className="swatch" style={{ background: categoryColour(palette, at) }} />
  );
  const reading = (value: number | null | undefined) =>
    typeof value === 'number' ? formatNumber(value) : '–';

  return (
    <figure className="plot">
      <div className="plot-frame grow" ref={frame} />
      {figure.series.length > 1 && (
        <ul className="plot-legend scrolls" aria-label="Legend">
          {figure.series.map(({ name }, at) => (
            <li key={at} className="row" title={name}>
              {swatch(at)}
              <span className="clipped">{name}</span>
            </li>
          ))}
        </ul>
      )}
      {pointer && pointer.at < figure.xs.length && (
        <div
          className={`plot-reading floating ${pointer.share < 0.5 ? 'right' : ''}`}
          role="tooltip"
        >
          <h3 className="clipped">
            {figure.labels[pointer.at]} {figure.details?.[pointer.at]}
          </h3>
          {figure.series.map(({ name, values }, at) => (
            <p key={at} className="row">
              {swatch(at)}
              <span className="grow clipped muted">{name}</span>
              {reading(values[pointer.at])}
            </p>
          ))}
        </div>
      )}
      {figure.xs.length <= MOST_READ_OUT && (
        <div className="read-out">
          <table aria-label={`${figure.yTitle} by ${figure.xTitle}`}>
            <tbody>
              {figure.labels.map((label, row) => (
                <tr key={row}>
                  <th scope="row">{label}</th>
                  {figure.series.map(({ values }, at) => (
                    <td key={at}>{reading(values[row])}</td>
                  ))}
                </tr>
              ))}
            </tbody>
          </table>
        </div>
      )}
    </figure>
  );
}
