import { relationOptions, useCatalog } from '../catalog/catalog';
import { Section } from '../ui/Section';
import { functionOperation, KINDS, titleOf } from './kinds';
import { addStep } from './pipeline';
import type { Operation } from './steps';

export const DRAGGED_STEP = 'application/x-asterism-step';

const OPERATORS: Operation[] = [
  { kind: 'selection', conditions: [{ column: '', operator: '=', value: '' }], joiner: 'AND' },
  { kind: 'projection', columns: [], computed: [], orderBy: '', descending: true, limit: '' },
  { kind: 'join', type: 'inner', keys: [{ left: '', right: '' }] },
  { kind: 'aggregation', groupBy: [], measures: [{ aggregate: 'count', column: '' }] },
];

function Item({ operation, label, hint }: { operation: Operation; label?: string; hint?: string }) {
  const Icon = KINDS[operation.kind].icon;
  return (
    <li>
      <button
        className="list-item"
        title={hint}
        draggable
        onDragStart={(event) => event.dataTransfer.setData(DRAGGED_STEP, JSON.stringify(operation))}
        onClick={() => addStep(operation)}
      >
        <Icon />
        <span className="clipped">{label ?? titleOf(operation)}</span>
      </button>
    </li>
  );
}

/** All that can be a step. A click adds it after the selected one, and a drag puts it anywhere. */
export function Palette() {
  const { relations, functions } = useCatalog();
  return (
    <div className="palette scrolls">
      <Section title="Sources">
        <ul>
          {relationOptions(relations).map(({ value, label }) => (
            <Item key={value} operation={{ kind: 'table', table: value }} label={label} />
          ))}
          <Item
            operation={{ kind: 'scope', part: 'edges' }}
            hint="The graph of the Explore view, with its filters and chosen vertices"
          />
        </ul>
      </Section>
      <Section title="Operators">
        <ul>
          {OPERATORS.map((operation) => (
            <Item key={operation.kind} operation={operation} />
          ))}
        </ul>
      </Section>
      {[...new Set(functions.map(({ kind }) => kind))].map((kind) => (
        <Section key={kind} title={`${kind} functions`}>
          <ul>
            {functions
              .filter((declaration) => declaration.kind === kind)
              .map(({ name, summary }) => (
                <Item key={name} operation={functionOperation(name)} hint={summary} />
              ))}
          </ul>
        </Section>
      ))}
    </div>
  );
}
