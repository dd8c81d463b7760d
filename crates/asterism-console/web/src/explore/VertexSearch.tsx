import { type KeyboardEvent, useId, useState } from 'react';

import type { Appearance, Attributes } from '../graph/appearance';
import type { Drawing } from '../graph/drawing';
import { valueText } from '../sql/values';
import { TextField } from '../ui/fields';

const MOST_SHOWN = 7;

export type VertexNames = (place: number | undefined) => string | undefined;

/** Names a vertex by its label, or else by its key. */
export function vertexNames({ vertex }: Attributes, { vertexLabel }: Appearance): VertexNames {
  const [labels, keys] = [vertexLabel, 'key'].map((id) => vertex.find((other) => other.id === id));
  return (place) =>
    place === undefined ? place : valueText(labels?.values[place] ?? keys?.values[place] ?? null);
}

interface Props {
  drawing: Drawing;
  nameOf: VertexNames;
  onPick: (place: number, isAdding: boolean) => void;
}

/** Selects vertices by name, which is also the way to do it without a pointer. */
export function VertexSearch({ drawing, nameOf, onPick }: Props) {
  const id = useId();
  const [search, setSearch] = useState('');
  const [active, setActive] = useState(0);
  const wanted = search.toLowerCase();
  const found = (wanted === '' ? [] : drawing.vertices)
    .map(({ key }, place) => ({ place, key: valueText(key), name: nameOf(place) ?? '' }))
    .filter(({ key, name }) => [key, name].some((text) => text.toLowerCase().includes(wanted)))
    .sort((a, b) => a.name.length - b.name.length)
    .slice(0, MOST_SHOWN);

  const type = (text: string) => {
    setSearch(text);
    setActive(0);
  };
  const pick = (place: number, isAdding: boolean) => {
    onPick(place, isAdding);
    type('');
  };
  const steer = (event: KeyboardEvent) => {
    const current = found[active];
    if (event.key === 'Escape') type('');
    else if (!current) return;
    else if (event.key === 'Enter') pick(current.place, event.shiftKey);
    else if (event.key === 'ArrowDown') setActive((active + 1) % found.length);
    else if (event.key === 'ArrowUp') setActive((active + found.length - 1) % found.length);
    else return;
    event.preventDefault();
  };

  return (
    <div className="vertex-search floating">
      <TextField
        label="Find a vertex"
        labelAt="hidden"
        placeholder="Find a vertex"
        role="combobox"
        aria-expanded={search !== ''}
        aria-controls={id}
        aria-activedescendant={`${id}-${active}`}
        value={search}
        onChange={type}
        onKeyDown={steer}
      />
      {search !== '' && (
        <div id={id} role="listbox" aria-label="Vertices">
          {found.map(({ place, key, name }, at) => (
            <div
              key={place}
              id={`${id}-${at}`}
              className="list-item"
              role="option"
              aria-selected={at === active}
              onClick={(event) => pick(place, event.shiftKey)}
            >
              <span className="grow clipped">{name}</span>
              {key !== name && <span className="hint clipped">{key}</span>}
            </div>
          ))}
          <p className="hint">
            {found.length > 0 ? 'Shift adds to the selection.' : 'No drawn vertex matches.'}
          </p>
        </div>
      )}
    </div>
  );
}
