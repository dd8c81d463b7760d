import { Trash2 } from 'lucide-react';
import { useState } from 'react';

import { relationOptions, useCatalog } from '../catalog/catalog';
import type { Call } from '../functions/call';
import { FunctionForm } from '../functions/FunctionForm';
import { identifier } from '../sql/quoting';
import { IconButton } from '../ui/Button';
import { Checkbox, CodeField, SelectField, TextField } from '../ui/fields';
import { Section } from '../ui/Section';
import { Failure } from '../ui/states';
import { titleOf } from './kinds';
import { AggregationForm, JoinForm, ProjectionForm, SelectionForm } from './operatorForms';
import { changeStep, connect, removeSteps } from './pipeline';
import { type Context, formSql, wiredCall } from './pipelineSql';
import { declarationOf, type Operation, portsOf, type Step, wouldLoop } from './steps';

interface Props {
  step: Step;
  context: Context;
}

function possibleFeeders({ step, context: { steps } }: Props): Step[] {
  return steps.filter(({ id }) => !wouldLoop(steps, id, step.id));
}

function NameField({ step, context }: Props) {
  const relations = useCatalog((catalog) => catalog.relations);
  const [name, setName] = useState(step.name);
  const isFree = (wanted: string) =>
    wanted !== '' &&
    ![...context.steps, ...relations].some((other) => other !== step && other.name === wanted);
  return (
    <TextField
      label="Step name"
      value={name}
      hint={
        isFree(name) ? undefined : `It stays ${step.name}, until no step or table has the name.`
      }
      onChange={(typed) => {
        setName(typed);
        if (isFree(typed)) changeStep(step.id, { name: typed });
      }}
    />
  );
}

function OperationFields({ step, context }: Props) {
  const relations = useCatalog((catalog) => catalog.relations);
  const { operation } = step;
  const onChange = (changed: Operation) => changeStep(step.id, { operation: changed });
  const shared = {
    onChange,
    columnsAt: (port: string) => context.columns[step.inputs[port] ?? ''] ?? [],
  };
  switch (operation.kind) {
    case 'table':
      return (
        <SelectField
          label="Table"
          value={operation.table}
          options={relationOptions(relations)}
          onChange={(table) => onChange({ ...operation, table })}
        />
      );
    case 'scope':
      return (
        <SelectField
          label="Rows"
          hint="It follows the filters and chosen vertices of the Explore view."
          value={operation.part}
          options={['edges', 'vertices'] as const}
          onChange={(part) => onChange({ ...operation, part })}
        />
      );
    case 'selection':
      return <SelectionForm operation={operation} {...shared} />;
    case 'projection':
      return <ProjectionForm operation={operation} {...shared} />;
    case 'join':
      return <JoinForm operation={operation} {...shared} />;
    case 'aggregation':
      return <AggregationForm operation={operation} {...shared} />;
    case 'function':
      return null;
  }
}

function Settings(props: Props) {
  const { step, context } = props;
  const { operation, ownSql } = step;
  const feeders = possibleFeeders(props);
  const declaration = declarationOf(operation, context.functions);

  if (operation.kind === 'function' && declaration && ownSql === null) {
    const sources = feeders.map(({ id, name }) => ({
      id,
      sql: identifier(name),
      label: name,
      columns: context.columns[id] ?? [],
    }));
    const rewire = (call: Call) => {
      const inputs = Object.entries(call.inputs).map(
        ([port, input]) => [port, sources.find(({ sql }) => sql === input?.relation)?.id] as const,
      );
      changeStep(step.id, {
        operation: { ...operation, call },
        inputs: Object.fromEntries(inputs),
      });
    };
    const call = wiredCall(step, operation.call, context.steps);
    return <FunctionForm {...{ declaration, call, sources }} onChange={rewire} />;
  }
  return (
    <Section isName title={titleOf(operation)}>
      {portsOf(operation, context.functions).map(({ name: port }) => (
        <SelectField
          key={port}
          label={port}
          none="Not connected"
          value={step.inputs[port] ?? ''}
          options={feeders.map(({ id, name }) => ({ value: id, label: name }))}
          onChange={(id) => connect(id || undefined, step.id, port)}
        />
      ))}
      {ownSql === null ? (
        <OperationFields {...props} />
      ) : (
        <CodeField
          label="SQL of this step"
          hint="It can read the steps that lead to it, by their names."
          rows={9}
          value={ownSql}
          onChange={(sql) => changeStep(step.id, { ownSql: sql })}
        />
      )}
    </Section>
  );
}

export function StepForm({ error, ...props }: Props & { error: Error | undefined }) {
  const { step, context } = props;
  const setOwn = (isOwn: boolean) => {
    const made = formSql(step, context).sql ?? '';
    const written = step.ownSql?.trim() && step.ownSql !== made ? step.ownSql : undefined;
    changeStep(step.id, { ownSql: isOwn ? (step.shelvedSql ?? made) : null, shelvedSql: written });
  };
  return (
    <>
      <Settings {...props} />
      {error && (
        <div className="section">
          <Failure error={error} />
        </div>
      )}
      <Section
        title="Step"
        aside={
          <IconButton
            icon={Trash2}
            label="Remove the step"
            onClick={() => removeSteps([step.id])}
          />
        }
      >
        <NameField {...props} />
        <Checkbox
          label="Write this step’s SQL myself"
          checked={step.ownSql !== null}
          onChange={setOwn}
        />
      </Section>
    </>
  );
}
