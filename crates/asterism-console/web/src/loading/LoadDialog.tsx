import { Hourglass, Waypoints } from 'lucide-react';
import { useEffect, useState } from 'react';

import { cancel as cancelStatement, discardUpload, query, upload } from '../api';
import { refreshCatalog, useCatalog } from '../catalog/catalog';
import { openGraph } from '../explore/exploration';
import { likelyGraph } from '../explore/scope';
import { Grid } from '../results/Grid';
import { goTo } from '../session/navigation';
import { useSession } from '../session/session';
import { identifier } from '../sql/quoting';
import { SqlText } from '../sql/SqlText';
import { useAction, useLoaded } from '../ui/asynchrony';
import { Button } from '../ui/Button';
import { Dialog } from '../ui/Dialog';
import { SelectField, TextField } from '../ui/fields';
import { Empty, Failure, FailurePanel, Loading, Notice } from '../ui/states';
import { announce, announceFailure } from '../ui/toasts';
import { counted, formatBytes, sentence } from '../ui/wording';
import { fileSource, isDelimited, tableNameFor } from './fileSource';

const PREVIEW_ROWS = 100;

const DELIMITERS = [
  { value: ',', label: 'Comma' },
  { value: '\t', label: 'Tab' },
  { value: ';', label: 'Semicolon' },
  { value: '|', label: 'Bar' },
  { value: ' ', label: 'Space' },
];
const HEADERS = [
  { value: 'true', label: 'Names the columns' },
  { value: 'false', label: 'Is data' },
];

/** A file is read on the editor's connection, and the dialog covers the editor's own Cancel. */
function EditorIsBusy() {
  return (
    <Empty
      icon={Hourglass}
      title="Waiting for the SQL editor"
      action={
        <Button look="danger" onClick={() => void cancelStatement().catch(announceFailure)}>
          Cancel its statement
        </Button>
      }
    >
      A statement is still running there. The file is read as soon as that ends.
    </Empty>
  );
}

export function LoadDialog({ file, onClose }: { file: File; onClose: () => void }) {
  const relations = useCatalog((catalog) => catalog.relations);
  const isInTransaction = useSession(({ transaction }) => transaction !== 'none');
  const [name, setName] = useState(() => tableNameFor(file.name, relations));
  const [reading, setReading] = useState({ delimiter: '', header: '' });
  const [isWaiting, setWaiting] = useState(false);

  const sent = useLoaded('upload', (signal) => upload(file, signal));
  const uploaded = sent.value;
  useEffect(() => {
    // If this fails, the server deletes the file when the session ends.
    if (uploaded) return () => void discardUpload(uploaded).catch(() => undefined);
  }, [uploaded]);

  const rowsSql = uploaded && `SELECT * FROM ${fileSource(uploaded.location, reading)}`;
  const preview = useLoaded(isInTransaction ? null : rowsSql, async (signal) => {
    const [result] = await query(rowsSql ?? '', {
      maxRows: PREVIEW_ROWS,
      signal,
      onWait: setWaiting,
    });
    return result && { ...result, columns: result.columns ?? [] };
  });
  const problem = sent.error ?? preview.error;
  const table = !problem && !preview.loading ? preview.value : null;
  const sql = `CREATE TABLE ${identifier(name)} AS ${rowsSql ?? ''}`;

  const [closing] = useState(() => new AbortController());
  const cancel = () => {
    closing.abort();
    onClose();
  };
  const loading = useAction(async (thenDraw: boolean) => {
    // A cancel can come too late for the commit, so the tables are read again in any case.
    const [result] = await query(sql, { signal: closing.signal, onWait: setWaiting }).finally(
      refreshCatalog,
    );
    const made = useCatalog.getState().relations.find((other) => other.sql === identifier(name));
    announce(`Loaded ${counted(made?.rowCount ?? result?.rowCount ?? 0, 'row')} into ${name}.`);
    onClose();
    if (!thenDraw || !made) return;
    openGraph(likelyGraph(made));
    goTo('explore');
  });
  const canLoad = Boolean(table) && name !== '';

  return (
    <Dialog
      title={`Load ${file.name}`}
      wide
      onClose={cancel}
      actions={
        <>
          <span className="grow hint">
            {formatBytes(file.size)}
            {table && ` · ${counted(table.columns.length, 'column')}`}
            {table &&
              ` · ${table.truncated ? 'the first ' : ''}${counted(table.rows.length, 'row')}`}
          </span>
          <Button onClick={cancel}>Cancel</Button>
          <Button
            icon={Waypoints}
            disabled={!canLoad || loading.busy || (table?.columns.length ?? 0) < 2}
            onClick={() => loading.start(true)}
          >
            Load and draw
          </Button>
          <Button
            look="primary"
            busy={loading.busy}
            disabled={!canLoad}
            onClick={() => loading.start(false)}
          >
            Load as a table
          </Button>
        </>
      }
    >
      <div className="load-settings">
        <TextField
          label="Table name"
          data-autofocus
          value={name}
          onChange={setName}
          onKeyDown={({ key }) => {
            if (key === 'Enter' && canLoad) loading.start(false);
          }}
        />
        {isDelimited(file.name) && (
          <>
            <SelectField
              label="Delimiter"
              none="Detect"
              value={reading.delimiter}
              options={DELIMITERS}
              onChange={(delimiter) => setReading({ ...reading, delimiter })}
            />
            <SelectField
              label="The first line"
              none="Detect"
              value={reading.header}
              options={HEADERS}
              onChange={(header) => setReading({ ...reading, header })}
            />
          </>
        )}
      </div>
      <div className="load-preview column">
        {isInTransaction ? (
          <p className="placeholder">
            A transaction is open in the SQL editor. Commit it or roll it back, then load the file.
          </p>
        ) : isWaiting ? (
          <EditorIsBusy />
        ) : problem ? (
          <FailurePanel error={problem} />
        ) : table ? (
          <Grid table={table} label="Preview" />
        ) : (
          <Loading>{uploaded ? 'Reading the file…' : 'Uploading…'}</Loading>
        )}
      </div>
      {table?.notices.map((notice) => (
        <Notice key={notice} tone="accent">
          {sentence(notice)}
        </Notice>
      ))}
      {canLoad && <SqlText sql={sql} boxed />}
      {loading.error && <Failure error={loading.error} />}
    </Dialog>
  );
}
