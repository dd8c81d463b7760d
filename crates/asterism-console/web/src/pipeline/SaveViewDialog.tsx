import { useState } from 'react';

import { query } from '../api';
import { refreshCatalog, useCatalog } from '../catalog/catalog';
import { identifier } from '../sql/quoting';
import { SqlText } from '../sql/SqlText';
import { useAction } from '../ui/asynchrony';
import { Button } from '../ui/Button';
import { Dialog } from '../ui/Dialog';
import { TextField } from '../ui/fields';
import { Failure, Notice } from '../ui/states';
import { announce } from '../ui/toasts';

export function SaveViewDialog({ sql, onClose }: { sql: string; onClose: () => void }) {
  const [name, setName] = useState('');
  const exists = useCatalog(({ relations }) =>
    relations.some((other) => other.kind === 'view' && other.sql === identifier(name)),
  );
  const statement = `CREATE ${exists ? 'OR REPLACE ' : ''}VIEW ${name ? identifier(name) : '…'} AS\n${sql}`;
  const saving = useAction(async () => {
    await query(statement, { background: true });
    announce(`Saved the view ${name}.`);
    onClose();
    await refreshCatalog();
  });
  return (
    <Dialog
      title="Save as a view"
      onClose={onClose}
      actions={
        <>
          <Button onClick={onClose}>Cancel</Button>
          <Button look="primary" busy={saving.busy} disabled={!name} onClick={() => saving.start()}>
            {exists ? 'Replace the view' : 'Create the view'}
          </Button>
        </>
      }
    >
      <TextField
        label="View name"
        hint="Any client can then read it like a table. It is computed afresh each time."
        data-autofocus
        value={name}
        onChange={setName}
        onKeyDown={({ key }) => {
          if (key === 'Enter' && name && !exists) saving.start();
        }}
      />
      {exists && (
        <Notice tone="warn">There is a view with this name, which will be replaced.</Notice>
      )}
      <SqlText sql={statement} boxed />
      {saving.error && <Failure error={saving.error} />}
    </Dialog>
  );
}
