import './running.css';

import { Play, CircleStop } from 'lucide-react';
import type { ReactNode } from 'react';
import { useStore } from 'zustand';

import { Button } from '../ui/Button';
import { type Choice, Choices } from '../ui/Choices';
import { MODIFIER, useShortcut } from '../ui/shortcuts';
import type { RunMode, Runner } from './Runner';
import { SeriesStrip } from './SeriesStrip';

const MODES: Choice<RunMode>[] = [
  { value: 'once', label: 'Once' },
  { value: 'series', label: 'Time series', title: 'For each version of a table, or each period' },
  { value: 'continuous', label: 'Continuous', title: 'Again whenever an input table changes' },
];

interface Props {
  runner: Runner;
  /** What a run would run, if anything. */
  sql: string | undefined;
  onRun?: () => void;
  children: ReactNode;
}

export function RunBar({ runner, sql, onRun, children }: Props) {
  const mode = useStore(runner.store, (state) => state.mode);
  const isIdle = useStore(runner.store, (state) => state.phase === 'idle');
  const run = () => {
    if (onRun) onRun();
    else if (sql) runner.run(sql);
  };
  useShortcut('Enter', run);
  useShortcut('.', () => runner.stop());
  return (
    <>
      <div className="run-bar">
        {children}
        <Choices
          as="switch"
          label="Run mode"
          value={mode}
          choices={MODES}
          onChange={(chosen) => {
            if (mode === 'continuous' && chosen !== mode) runner.stop();
            runner.store.setState({ mode: chosen });
          }}
        />
        {isIdle ? (
          <Button
            look="primary"
            icon={Play}
            title={`${MODIFIER} Enter`}
            disabled={!sql}
            onClick={run}
          >
            Run
          </Button>
        ) : (
          <Button
            look="danger"
            icon={CircleStop}
            title={`${MODIFIER} .`}
            onClick={() => runner.stop()}
          >
            {mode === 'continuous' ? 'Stop' : 'Cancel'}
          </Button>
        )}
      </div>
      {mode === 'series' && <SeriesStrip runner={runner} sql={sql} />}
    </>
  );
}
