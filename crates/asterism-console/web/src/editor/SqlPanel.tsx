import { Copy, SquareTerminal } from 'lucide-react';
import type { ReactNode } from 'react';

import { sendToEditor } from './draft';
import { IconButton } from '../ui/Button';
import { Resizable } from '../ui/Resizable';
import { announce, announceFailure } from '../ui/toasts';
import { SqlText } from '../sql/SqlText';
import type { Draft } from '../sql/statements';

async function copy(sql: string) {
  if (!isSecureContext) throw new Error('the browser allows that only over HTTPS. Select the text');
  await navigator.clipboard.writeText(sql);
  announce('Copied the SQL.');
}

/** The SQL that a form or a pipeline will run. */
export function SqlPanel({ draft, children }: { draft: Draft; children?: ReactNode }) {
  const { sql, problem } = draft;
  return (
    <Resizable at="bottom" size={280} label="SQL to run">
      <header className="panel-header">
        <h2 className="grow">SQL</h2>
        <div className="row">
          <IconButton
            icon={Copy}
            label="Copy the SQL"
            disabled={!sql}
            onClick={() => void copy(sql ?? '').catch(announceFailure)}
          />
          {children ?? <EditButton sql={sql} />}
        </div>
      </header>
      {sql === undefined ? <p className="placeholder">{problem}</p> : <SqlText sql={sql} />}
    </Resizable>
  );
}

export function EditButton({ sql }: { sql: string | undefined }) {
  return (
    <IconButton
      icon={SquareTerminal}
      label="Open in the editor"
      disabled={!sql}
      onClick={() => sendToEditor(sql ?? '')}
    />
  );
}
