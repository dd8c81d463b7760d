import { SearchX } from 'lucide-react';
import { type KeyboardEvent, useId, useState } from 'react';

import { Dialog } from '../ui/Dialog';
import { TextField } from '../ui/fields';
import { Empty } from '../ui/states';
import type { Declaration } from './declarations';

interface Props {
  functions: readonly Declaration[];
  onPick: (declaration: Declaration) => void;
  onClose: () => void;
}

/** Those whose names start with the search, then those that have it anywhere. */
function matching(functions: readonly Declaration[], search: string): Declaration[] {
  const wanted = search.trim().toLowerCase();
  const startsWithIt = ({ name }: Declaration) => Number(name.toLowerCase().startsWith(wanted));
  return functions
    .filter(({ name, summary, kind }) =>
      `${name} ${summary} ${kind}`.toLowerCase().includes(wanted),
    )
    .sort((a, b) => startsWithIt(b) - startsWithIt(a));
}

export function FunctionPicker({ functions, onPick, onClose }: Props) {
  const id = useId();
  const [search, setSearch] = useState('');
  const [active, setActive] = useState(0);
  const found = matching(functions, search);

  const steer = (event: KeyboardEvent) => {
    const step = { ArrowDown: 1, ArrowUp: -1, Enter: 0 }[event.key];
    const current = found[active];
    if (step === undefined || current === undefined) return;
    event.preventDefault();
    if (step === 0) onPick(current);
    const next = (active + step + found.length) % found.length;
    setActive(next);
    document.getElementById(`${id}-${next}`)?.scrollIntoView({ block: 'nearest' });
  };

  return (
    <Dialog title="All functions" onClose={onClose}>
      <TextField
        label="Search functions"
        labelAt="hidden"
        placeholder={`Search ${functions.length} functions by name or purpose`}
        role="combobox"
        aria-expanded
        aria-controls={id}
        aria-activedescendant={`${id}-${active}`}
        data-autofocus
        value={search}
        onKeyDown={steer}
        onChange={(text) => {
          setSearch(text);
          setActive(0);
        }}
      />
      <div className="function-list column" id={id} role="listbox" aria-label="Functions">
        {found.map((declaration, at) => (
          <div
            key={declaration.name}
            id={`${id}-${at}`}
            className="list-item"
            role="option"
            aria-selected={at === active}
            onClick={() => onPick(declaration)}
          >
            <div className="grow">
              <h3>{declaration.name}</h3>
              <p className="muted">{declaration.summary}</p>
            </div>
            <span className="badge">{declaration.kind}</span>
          </div>
        ))}
        {found.length === 0 && <Empty icon={SearchX} title="No function matches" />}
      </div>
    </Dialog>
  );
}
