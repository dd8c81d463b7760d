import { query } from '../api';
import { refreshCatalog } from '../catalog/catalog';
import { textLiteral } from '../sql/quoting';
import { SqlText } from '../sql/SqlText';
import { valueText } from '../sql/values';
import { useAction, useLoaded } from '../ui/asynchrony';
import { Button } from '../ui/Button';
import { Dialog } from '../ui/Dialog';
import { Failure, Notice } from '../ui/states';
import { announce } from '../ui/toasts';
import { counted } from '../ui/wording';
import type { RowEdit } from './rowEdit';

interface Props {
  edit: RowEdit;
  table: string;
  onDone: () => void;
  onClose: () => void;
}

/** Says how many rows an edit reaches, and makes it only if that is still so. */
export function EditDialog({ edit: { count, change, verb }, table, onDone, onClose }: Props) {
  const matches = useLoaded(count.sql, async (signal) => {
    const [result] = await query(count.sql, { ...count, background: true, signal });
    const found = Number(result?.rows[0]?.[0]);
    if (found === 0) void refreshCatalog();
    return found;
  });
  const rows = matches.value ?? 0;
  const saving = useAction(async () => {
    await query(change.sql, { ...change, background: true, expectRows: rows });
    announce(`${verb}d ${counted(rows, 'row')} of ${table}.`);
    onDone();
    await refreshCatalog();
  });
  const values = change.parameters.map(
    (value, at) => `$${at + 1} = ${textLiteral(valueText(value))}`,
  );
  const error = matches.error ?? saving.error;

  return (
    <Dialog
      title={`${verb} ${verb === 'Delete' ? 'from ' : ''}${table}`}
      onClose={onClose}
      actions={
        <>
          <Button onClick={onClose}>Cancel</Button>
          <Button
            look={verb === 'Delete' ? 'danger' : 'primary'}
            busy={matches.loading || saving.busy}
            disabled={rows === 0}
            onClick={() => saving.start()}
          >
            {matches.loading ? 'Counting rows' : `${verb} ${counted(rows, 'row')}`}
          </Button>
        </>
      }
    >
      <SqlText sql={change.sql} boxed />
      <SqlText sql={values.join('\n')} boxed />
      {rows > 1 && (
        <Notice tone="warn">
          {counted(rows, 'row')} have these values, and nothing tells them apart. All of them will
          change.
        </Notice>
      )}
      {matches.value === 0 && (
        <Notice tone="warn">
          No row has these values any more: it has changed since it was drawn.
        </Notice>
      )}
      {error && <Failure error={error} />}
    </Dialog>
  );
}
