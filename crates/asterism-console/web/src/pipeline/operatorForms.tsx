import { Plus, X } from 'lucide-react';
import type { ReactNode } from 'react';

import type { Column } from '../api';
import { ConditionList } from '../sql/ConditionList';
import { columnNames } from '../sql/values';
import { Button, IconButton } from '../ui/Button';
import { Checkbox, ListField, SelectField, TextField } from '../ui/fields';
import { AGGREGATES, JOINS, type Measure, type OperationOf } from './steps';

interface FormProps<Kind> {
  operation: OperationOf<Kind>;
  /** The columns that reach a port. */
  columnsAt: (port: string) => Column[];
  onChange: (operation: OperationOf<Kind>) => void;
}

interface RowsProps<T> {
  /** What one is called. */
  noun: string;
  items: T[];
  blank: T;
  onChange: (items: T[]) => void;
  children: (item: T, change: (changes: Partial<T>) => void) => ReactNode;
}

function Rows<T>({ noun, items, blank, onChange, children }: RowsProps<T>) {
  return (
    <>
      {items.map((item, at) => (
        <div key={at} className="row" role="group" aria-label={noun}>
          {children(item, (changes) => onChange(items.with(at, { ...item, ...changes })))}
          <IconButton
            icon={X}
            label={`Remove the ${noun}`}
            onClick={() => onChange(items.toSpliced(at, 1))}
          />
        </div>
      ))}
      <Button look="quiet" icon={Plus} onClick={() => onChange([...items, blank])}>
        Add a {noun}
      </Button>
    </>
  );
}

export function SelectionForm({ operation, columnsAt, onChange }: FormProps<'selection'>) {
  return (
    <>
      <SelectField
        label="Keep the rows that meet"
        value={operation.joiner}
        options={[
          { value: 'AND', label: 'Every condition' },
          { value: 'OR', label: 'Any condition' },
        ]}
        onChange={(joiner) => onChange({ ...operation, joiner })}
      />
      <ConditionList
        addLabel="Add a condition"
        conditions={operation.conditions}
        columns={columnsAt('input')}
        onChange={(conditions) => onChange({ ...operation, conditions })}
      />
    </>
  );
}

export function ProjectionForm({ operation, columnsAt, onChange }: FormProps<'projection'>) {
  const names = columnNames(columnsAt('input'));
  return (
    <>
      <ListField
        label="Columns"
        none="All of them"
        values={operation.columns}
        options={names}
        onChange={(columns) => onChange({ ...operation, columns })}
      />
      <Rows
        noun="computed column"
        items={operation.computed}
        blank={{ name: '', expression: '' }}
        onChange={(computed) => onChange({ ...operation, computed })}
      >
        {(item, change) => (
          <>
            <TextField
              label="Name"
              labelAt="hidden"
              placeholder="Name"
              style={{ width: '55%' }}
              value={item.name}
              onChange={(name) => change({ name })}
            />
            <TextField
              label="Expression"
              labelAt="hidden"
              placeholder="SQL expression"
              className="input mono"
              value={item.expression}
              onChange={(expression) => change({ expression })}
            />
          </>
        )}
      </Rows>
      <div className="halves">
        <SelectField
          label="Order by"
          none="Any order"
          value={operation.orderBy}
          options={[...names, ...operation.computed.map(({ name }) => name).filter(Boolean)]}
          onChange={(orderBy) => onChange({ ...operation, orderBy })}
        />
        <TextField
          label="Limit"
          placeholder="All rows"
          value={operation.limit}
          onChange={(limit) => onChange({ ...operation, limit })}
        />
      </div>
      {operation.orderBy && (
        <Checkbox
          label="Greatest first"
          checked={operation.descending}
          onChange={(descending) => onChange({ ...operation, descending })}
        />
      )}
    </>
  );
}

export function JoinForm({ operation, columnsAt, onChange }: FormProps<'join'>) {
  return (
    <>
      <SelectField
        label="Type"
        value={operation.type}
        options={JOINS}
        onChange={(type) => onChange({ ...operation, type })}
      />
      {operation.type !== 'cross' && (
        <Rows
          noun="match"
          items={operation.keys}
          blank={{ left: '', right: '' }}
          onChange={(keys) => onChange({ ...operation, keys })}
        >
          {(key, change) => (
            <>
              <SelectField
                label="Left column"
                labelAt="hidden"
                value={key.left}
                options={columnNames(columnsAt('left'))}
                onChange={(left) => change({ left })}
              />
              =
              <SelectField
                label="Right column"
                labelAt="hidden"
                value={key.right}
                options={columnNames(columnsAt('right'))}
                onChange={(right) => change({ right })}
              />
            </>
          )}
        </Rows>
      )}
    </>
  );
}

export function AggregationForm({ operation, columnsAt, onChange }: FormProps<'aggregation'>) {
  const names = columnNames(columnsAt('input'));
  return (
    <>
      <ListField
        label="Group by"
        none="One group"
        values={operation.groupBy}
        options={names}
        onChange={(groupBy) => onChange({ ...operation, groupBy })}
      />
      <Rows<Measure>
        noun="measure"
        items={operation.measures}
        blank={{ aggregate: 'sum', column: '' }}
        onChange={(measures) => onChange({ ...operation, measures })}
      >
        {(measure, change) => (
          <>
            <SelectField
              label="Aggregate"
              labelAt="hidden"
              value={measure.aggregate}
              options={AGGREGATES}
              onChange={(aggregate) => change({ aggregate })}
            />
            <SelectField
              label="Of"
              labelAt="hidden"
              none={measure.aggregate === 'count' ? 'All rows' : undefined}
              value={measure.column}
              options={names}
              onChange={(column) => change({ column })}
            />
          </>
        )}
      </Rows>
    </>
  );
}
