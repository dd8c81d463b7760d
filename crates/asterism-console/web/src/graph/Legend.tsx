import type { Palette } from '../ui/palette';
import type { Styling } from './appearance';

export function Legend({ styling, palette }: { styling: Styling; palette: Palette }) {
  const { colourKeys, sizeKeys } = styling;
  if (colourKeys.length + sizeKeys.length === 0) return null;
  return (
    <details className="stage-legend floating" aria-label="Legend" open>
      <summary>Legend</summary>
      {colourKeys.map((key, at) => (
        <div key={at}>
          <h3 className="clipped">{key.title}</h3>
          {'categories' in key ? (
            key.categories.map(({ name, colour }, place) => (
              <p key={place} className="row" title={name}>
                <span className="swatch" style={{ background: colour }} />
                <span className="clipped">{name}</span>
              </p>
            ))
          ) : (
            <>
              <div
                className="ramp"
                style={{ background: `linear-gradient(90deg, ${palette.ramp.join()})` }}
              />
              <p className="row">
                <span className="grow clipped">{key.least}</span>
                <span className="clipped">{key.greatest}</span>
              </p>
            </>
          )}
        </div>
      ))}
      {sizeKeys.map(({ title, least, greatest }, at) => (
        <div key={at}>
          <h3 className="clipped">{title}</h3>
          <p className="row">
            <span className="swatch hollow" />
            <span className="grow clipped">{least}</span>
            <span className="swatch hollow large" />
            <span className="clipped">{greatest}</span>
          </p>
        </div>
      ))}
    </details>
  );
}
