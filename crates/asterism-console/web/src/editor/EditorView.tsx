import './editor.css';

import { ListVideo } from 'lucide-react';
import { use, useEffect, useEffectEvent, useRef, useState } from 'react';
import { useStore } from 'zustand';

import { ApiError } from '../api';
import { CatalogPanel } from '../catalog/CatalogPanel';
import type { Call } from '../functions/call';
import type { Declaration } from '../functions/declarations';
import { FunctionToolbar } from '../functions/FunctionToolbar';
import { OutputPanel } from '../results/OutputPanel';
import { RunBar } from '../running/RunBar';
import { Runner } from '../running/Runner';
import { statementSpans } from '../sql/statements';
import { Button } from '../ui/Button';
import { Resizable } from '../ui/Resizable';
import { MODIFIER, ViewIsActive } from '../ui/shortcuts';
import { CallBuilder } from './CallBuilder';
import { useEditorDraft } from './draft';
import { type Excerpt, SqlEditor } from './SqlEditor';

const runner = new Runner(false);

export function EditorView() {
  const host = useRef<HTMLDivElement>(null);
  const editor = useRef<SqlEditor>(null);
  const ran = useRef<Excerpt>({ sql: '', from: 0 });
  const [target, setTarget] = useState('');
  const [building, setBuilding] = useState<Declaration | null>(null);
  const [calls, setCalls] = useState<ReadonlyMap<string, Call>>(new Map());
  const incoming = useEditorDraft((draft) => draft.incoming);
  const hasSeveral = useEditorDraft(({ text }) => statementSpans(text).length > 1);
  const failure = useStore(runner.store, (state) => state.failure);
  const isActive = use(ViewIsActive);

  const run = (excerpt: Excerpt | undefined) => {
    if (!excerpt?.sql.trim()) return;
    editor.current?.closeCompletion();
    if (runner.run(excerpt.sql)) ran.current = excerpt;
  };
  const appendAndRun = (sql: string) => {
    editor.current?.append(sql);
    run(editor.current?.target());
  };
  const runAll = useEffectEvent(() => run(editor.current?.whole()));

  useEffect(() => {
    if (!host.current) return;
    const created = new SqlEditor(host.current, useEditorDraft.getState().text, {
      onRunAll: () => runAll(),
      onChange: (text, willRun) => {
        useEditorDraft.setState({ text });
        setTarget(willRun);
      },
    });
    editor.current = created;
    return () => created.destroy();
  }, []);
  useEffect(() => {
    if (isActive) editor.current?.focus();
  }, [isActive]);
  useEffect(() => {
    if (incoming === null) return;
    editor.current?.append(incoming);
    useEditorDraft.setState({ incoming: null });
  }, [incoming]);
  useEffect(() => {
    const error = failure?.sql === ran.current.sql ? failure.error : null;
    editor.current?.mark(ran.current, error instanceof ApiError ? error : null);
  }, [failure]);

  return (
    <>
      <RunBar runner={runner} sql={target} onRun={() => run(editor.current?.target())}>
        <FunctionToolbar current={building?.name} onPick={setBuilding} />
      </RunBar>
      <div className="columns">
        <Resizable at="left" size={256} label="Tables">
          <CatalogPanel
            onInsert={(sql) => editor.current?.insert(sql)}
            onPreview={({ sql }) => appendAndRun(`SELECT * FROM ${sql} LIMIT 1000`)}
          />
        </Resizable>
        <div className="column grow">
          <div className="editor grow">
            <div ref={host} />
            {hasSeveral && (
              <Button
                icon={ListVideo}
                title={`${MODIFIER} Shift Enter`}
                onClick={() => run(editor.current?.whole())}
              >
                Run all
              </Button>
            )}
          </div>
          <OutputPanel runner={runner} height={460}>
            Press <kbd>{MODIFIER}</kbd> <kbd>Enter</kbd> to run the selection, or the statement at
            the cursor.
          </OutputPanel>
        </div>
        {building && (
          <CallBuilder
            key={building.name}
            declaration={building}
            filledIn={calls.get(building.name)}
            onChange={(call) => setCalls(new Map(calls).set(call.name, call))}
            onRun={appendAndRun}
            onClose={() => setBuilding(null)}
          />
        )}
      </div>
    </>
  );
}
