import './functions.css';

import {
  Blend,
  Boxes,
  type LucideIcon,
  Route,
  Search,
  Shapes,
  Split,
  Triangle,
  Trophy,
} from 'lucide-react';
import { useState } from 'react';

import { useCatalog } from '../catalog/catalog';
import { Button } from '../ui/Button';
import { MODIFIER, useShortcut } from '../ui/shortcuts';
import type { Declaration } from './declarations';
import { FunctionPicker } from './FunctionPicker';

const PINNED: [name: string, label: string, icon: LucideIcon][] = [
  ['PageRank', 'PageRank', Trophy],
  ['ShortestPath', 'Distances', Route],
  ['ConnectedComponents', 'Components', Boxes],
  ['Modularity', 'Communities', Shapes],
  ['TriangleCount', 'Triangles', Triangle],
  ['StrongOverlap', 'Overlap', Blend],
  ['WeakTies', 'Weak ties', Split],
];

interface Props {
  current?: string;
  onPick: (declaration: Declaration) => void;
}

export function FunctionToolbar({ current, onPick }: Props) {
  const functions = useCatalog((catalog) => catalog.functions);
  const [isPicking, setPicking] = useState(false);
  useShortcut('k', () => setPicking(true));
  return (
    <div className="function-toolbar" role="group" aria-label="Functions">
      <Button icon={Search} disabled={functions.length === 0} onClick={() => setPicking(true)}>
        All functions <kbd aria-hidden>{MODIFIER} K</kbd>
      </Button>
      {PINNED.map(([name, label, icon]) => {
        const declaration = functions.find((other) => other.name === name);
        return (
          declaration && (
            <Button
              key={name}
              look="quiet"
              icon={icon}
              title={`${name}: ${declaration.summary}`}
              aria-pressed={name === current}
              onClick={() => onPick(declaration)}
            >
              {label}
            </Button>
          )
        );
      })}
      {isPicking && (
        <FunctionPicker
          functions={functions}
          onClose={() => setPicking(false)}
          onPick={(declaration) => {
            setPicking(false);
            onPick(declaration);
          }}
        />
      )}
    </div>
  );
}
