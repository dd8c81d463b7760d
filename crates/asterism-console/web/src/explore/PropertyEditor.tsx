import { CircleSlash2, Trash2 } from 'lucide-react';
import { useState } from 'react';

import type { Column, Value } from '../api';
import type { Relation } from '../catalog/catalog';
import { valueText } from '../sql/values';
import { Button, IconButton } from '../ui/Button';
import { EditDialog } from './EditDialog';
import { type RowEdit, rowEdit } from './rowEdit';

interface Props {
  table: Relation;
  columns: Column[];
  row: Value[];
  /** A vertex's key. It stays as it is, since its edges name it. */
  keyName?: string;
  onSaved?: (row: Value[]) => void;
}

type Texts = (string | null)[];

/** What was typed and not saved, by table and row, so that a click elsewhere does not lose it. */
const unsaved = new Map<string, Texts>();

export function PropertyEditor({ table, columns, row, keyName, onSaved }: Props) {
  const stored = row.map((value) => (value === null ? null : valueText(value)));
  const subject = JSON.stringify([table.sql, columns, stored]);
  const [texts, showTexts] = useState(unsaved.get(subject) ?? stored);
  const setTexts = (typed: Texts) => {
    unsaved.set(subject, typed);
    showTexts(typed);
  };
  const [edit, setEdit] = useState<RowEdit | null>(null);
  const isEditable = table.kind === 'table';
  const changes = new Map(
    columns.flatMap(({ name }, at) =>
      texts[at] === stored[at] ? [] : [[name, texts[at] ?? null]],
    ),
  );
  const drawn = { table: table.sql, columns, row, keyName };

  return (
    <>
      <form
        className="stack properties"
        aria-label="Properties"
        onSubmit={(event) => {
          event.preventDefault();
          if (changes.size > 0) setEdit(rowEdit(drawn, changes));
        }}
      >
        {columns.map(({ name, type, kind }, at) => {
          const isFixed = !isEditable || name === keyName;
          const text = texts[at] ?? null;
          // A field of one line would drop the line breaks of a value that has some.
          const Control = stored[at]?.includes('\n') ? 'textarea' : 'input';
          return (
            <div key={at} className="property">
              <span className="clipped muted" title={`${name}: ${type}`}>
                {name}
              </span>
              <Control
                className={`input mono ${changes.has(name) ? 'changed' : ''}`}
                aria-label={name}
                readOnly={isFixed}
                spellCheck={false}
                placeholder={text === null ? 'NULL' : ''}
                value={text ?? ''}
                onChange={({ target: { value } }) =>
                  setTexts(texts.with(at, value === '' && kind !== 'text' ? null : value))
                }
              />
              {!isFixed && (
                <IconButton
                  icon={CircleSlash2}
                  label={`Set ${name} to NULL`}
                  disabled={text === null}
                  onClick={() => setTexts(texts.with(at, null))}
                />
              )}
            </div>
          );
        })}
        {isEditable ? (
          <div className="row">
            <Button
              type="submit"
              look={changes.size > 0 ? 'primary' : 'plain'}
              disabled={changes.size === 0}
            >
              Save…
            </Button>
            {changes.size > 0 && <Button onClick={() => setTexts(stored)}>Revert</Button>}
            <span className="grow" />
            {keyName === undefined && (
              <Button look="danger" icon={Trash2} onClick={() => setEdit(rowEdit(drawn, null))}>
                Delete…
              </Button>
            )}
          </div>
        ) : (
          <p className="hint">{table.label} is not a stored table, so it cannot be edited.</p>
        )}
      </form>
      {edit && (
        <EditDialog
          edit={edit}
          table={table.label}
          onClose={() => setEdit(null)}
          onDone={() => {
            setEdit(null);
            unsaved.delete(subject);
            onSaved?.(edit.verb === 'Delete' ? [] : texts);
          }}
        />
      )}
    </>
  );
}
