import { Plus, X } from 'lucide-react';
import { useId } from 'react';

import { type Column, select, type Value } from '../api';
import { useLoaded } from '../ui/asynchrony';
import { Button, IconButton } from '../ui/Button';
import { SelectField, TextField } from '../ui/fields';
import { type Condition, OPERATORS, takesValue } from './conditions';
import { identifier } from './quoting';
import { columnNames, valueText } from './values';

interface Props {
  conditions: readonly Condition[];
  columns: readonly Column[];
  addLabel: string;
  /** A table whose first rows suggest values. */
  suggestFrom?: string;
  onChange: (conditions: Condition[]) => void;
}

export function ConditionList({ conditions, addLabel, onChange, ...shared }: Props) {
  return (
    <>
      {conditions.map((condition, at) => (
        <ConditionFields
          key={at}
          {...shared}
          condition={condition}
          onChange={(changed) => onChange(conditions.with(at, changed))}
          onRemove={() => onChange(conditions.toSpliced(at, 1))}
        />
      ))}
      <Button
        look="quiet"
        icon={Plus}
        onClick={() => onChange([...conditions, { column: '', operator: '=', value: '' }])}
      >
        {addLabel}
      </Button>
    </>
  );
}

interface FieldsProps extends Pick<Props, 'columns' | 'suggestFrom'> {
  condition: Condition;
  onChange: (condition: Condition) => void;
  onRemove: () => void;
}

function ConditionFields({ condition, columns, suggestFrom, onChange, onRemove }: FieldsProps) {
  const listId = useId();
  const isText = columns.some(({ name, kind }) => name === condition.column && kind === 'text');
  const firstValues = `SELECT ${identifier(condition.column)} AS item FROM ${suggestFrom ?? ''} LIMIT 10000`;
  const sql = `SELECT DISTINCT item FROM (${firstValues}) AS first_rows ORDER BY item LIMIT 30`;
  const suggestions = useLoaded(suggestFrom && isText ? sql : null, (signal) =>
    select<{ item: Value }>(sql, { background: true, signal }),
  );
  return (
    <div className="field" role="group" aria-label="Condition">
      <div className="row">
        <SelectField
          label="Column"
          labelAt="hidden"
          value={condition.column}
          options={columnNames(columns)}
          onChange={(column) => onChange({ ...condition, column })}
        />
        <IconButton icon={X} label="Remove condition" onClick={onRemove} />
      </div>
      <div className="halves">
        <SelectField
          label="Operator"
          labelAt="hidden"
          value={condition.operator}
          options={OPERATORS}
          onChange={(operator) => onChange({ ...condition, operator })}
        />
        {takesValue(condition) && (
          <TextField
            label="Value"
            labelAt="hidden"
            placeholder={condition.operator === 'is one of' ? 'a, b, c' : 'Value'}
            list={isText ? listId : undefined}
            value={condition.value}
            onChange={(value) => onChange({ ...condition, value })}
          />
        )}
      </div>
      <datalist id={listId}>
        {suggestions.value?.map(
          ({ item }, at) => item !== null && <option key={at} value={valueText(item)} />,
        )}
      </datalist>
    </div>
  );
}
