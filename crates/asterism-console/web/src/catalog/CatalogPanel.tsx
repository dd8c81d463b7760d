import './catalog.css';

import { ChevronDown, ChevronRight, Database, Eye, Play, RotateCw, Table2 } from 'lucide-react';
import { useState } from 'react';

import { identifier } from '../sql/quoting';
import { IconButton } from '../ui/Button';
import { TextField } from '../ui/fields';
import { Empty, Failure } from '../ui/states';
import { counted, formatNumber } from '../ui/wording';
import { refreshCatalog, type Relation, useCatalog } from './catalog';
import { CatalogGate } from './CatalogGate';

interface Props {
  onInsert: (sql: string) => void;
  onPreview: (relation: Relation) => void;
}

export function CatalogPanel(props: Props) {
  const { relations, systemTables, error } = useCatalog();
  const [search, setSearch] = useState('');
  const matches = (name: string) => name.toLowerCase().includes(search.toLowerCase());
  const found = (all: Relation[]) =>
    all
      .filter(({ label, columns }) => matches(label) || columns.some(({ name }) => matches(name)))
      .map((relation) => <RelationItem key={relation.sql} relation={relation} {...props} />);
  const own = found(relations);

  return (
    <>
      <header className="panel-header">
        <h2 className="grow">Tables</h2>
        <IconButton icon={RotateCw} label="Refresh tables" onClick={() => void refreshCatalog()} />
      </header>
      <CatalogGate>
        <div className="catalog stack grow scrolls">
          {error && <Failure error={error} />}
          <TextField
            label="Search tables and columns"
            labelAt="hidden"
            type="search"
            placeholder="Search tables and columns"
            value={search}
            onChange={setSearch}
          />
          {own.length > 0 ? (
            <ul>{own}</ul>
          ) : (
            <Empty icon={Database} title={search ? 'No match' : 'No tables yet'}>
              {search ? null : 'Drop a CSV or Parquet file here, or run CREATE TABLE.'}
            </Empty>
          )}
          <details>
            <summary>System tables</summary>
            <ul>{found(systemTables)}</ul>
          </details>
        </div>
      </CatalogGate>
    </>
  );
}

function RelationItem({ relation, onInsert, onPreview }: Props & { relation: Relation }) {
  const [isOpen, setOpen] = useState(false);
  const { label, kind, rowCount, columns } = relation;
  return (
    <li>
      <div className="relation">
        <button className="list-item" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
          {isOpen ? <ChevronDown /> : <ChevronRight />}
          {kind === 'view' ? <Eye /> : <Table2 />}
          <span className="grow clipped" title={label}>
            {kind === 'system' ? relation.name : label}
          </span>
          {rowCount !== null && (
            <span className="hint" title={counted(rowCount, 'row')}>
              {formatNumber(rowCount)}
            </span>
          )}
        </button>
        <IconButton icon={Play} label={`Preview ${label}`} onClick={() => onPreview(relation)} />
      </div>
      {isOpen && (
        <ul className="relation-columns">
          {columns.map(({ name, type }) => (
            <li key={name}>
              <button
                className="list-item"
                title="Insert in the editor"
                onClick={() => onInsert(identifier(name))}
              >
                <span className="grow clipped">{name}</span>
                <span className="hint clipped">{type}</span>
              </button>
            </li>
          ))}
        </ul>
      )}
    </li>
  );
}
