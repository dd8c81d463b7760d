import { CornerDownLeft, X } from 'lucide-react';

import { useCatalog } from '../catalog/catalog';
import { type Call, callSql } from '../functions/call';
import type { Declaration } from '../functions/declarations';
import { FunctionForm } from '../functions/FunctionForm';
import { EditButton, SqlPanel } from './SqlPanel';
import { Button, IconButton } from '../ui/Button';
import { Resizable } from '../ui/Resizable';

interface Props {
  declaration: Declaration;
  /** What was last filled in for this function, if anything. */
  filledIn: Call | undefined;
  onChange: (call: Call) => void;
  onRun: (sql: string) => void;
  onClose: () => void;
}

/** A function's form, whose call goes into the editor. */
export function CallBuilder({ declaration, filledIn, onChange, onRun, onClose }: Props) {
  const relations = useCatalog((catalog) => catalog.relations);
  const call = filledIn ?? { name: declaration.name, inputs: {}, arguments: {} };
  const draft = callSql(declaration, call);
  return (
    <Resizable at="right" size={330} label="Function">
      <header className="panel-header">
        <h2 className="grow">Call a function</h2>
        <IconButton icon={X} label="Close the form" onClick={onClose} />
      </header>
      <div className="grow scrolls">
        <FunctionForm {...{ declaration, call, onChange }} sources={relations} />
      </div>
      <SqlPanel draft={draft}>
        <EditButton sql={draft.sql} />
        <Button icon={CornerDownLeft} disabled={!draft.sql} onClick={() => onRun(draft.sql ?? '')}>
          Insert and run
        </Button>
      </SqlPanel>
    </Resizable>
  );
}
