import { Handle, type Node, type NodeProps, Position } from '@xyflow/react';
import { CircleAlert } from 'lucide-react';

import { KINDS, summaryOf, titleOf } from './kinds';
import type { Port, Step } from './steps';

export type StepNodeType = Node<{
  step: Step;
  ports: Port[];
  problem: string | undefined;
  isResult: boolean;
}>;

export function StepNode({ data: { step, ports, problem, isResult } }: NodeProps<StepNodeType>) {
  const { icon: Icon, tone } = KINDS[step.operation.kind];
  const summary = step.ownSql === null ? summaryOf(step.operation) : 'Your own SQL';
  const namesPorts = ports.length > 1;
  const handle = ({ name }: Port) => (
    <Handle key={name} id={name} type="target" position={Position.Left} />
  );
  return (
    <div className="step floating">
      {isResult && <span className="badge tone-accent step-result">Result</span>}
      <header className="row">
        {!namesPorts && ports.map(handle)}
        <span className={`emblem ${tone}`}>
          <Icon />
        </span>
        <div className="grow">
          <h3 className="clipped">{titleOf(step.operation)}</h3>
          <p className="hint clipped">{step.name}</p>
        </div>
        <Handle type="source" position={Position.Right} />
      </header>
      {namesPorts &&
        ports.map((port) => (
          <p key={port.name} className={port.required ? 'port' : 'port optional'}>
            {handle(port)}
            {port.name}
          </p>
        ))}
      {problem ? (
        <footer className="row tone-bad" title={problem}>
          <CircleAlert />
          <span className="clipped">{problem}</span>
        </footer>
      ) : (
        summary && (
          <footer className="clipped muted" title={summary}>
            {summary}
          </footer>
        )
      )}
    </div>
  );
}
