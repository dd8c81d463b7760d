import { X } from 'lucide-react';
import { type ComponentProps, type ReactNode, useId } from 'react';

interface Labelled {
  label: string;
  /** `hidden` leaves the label to screen readers. */
  labelAt?: 'top' | 'left' | 'hidden';
  hint?: string;
  required?: boolean;
}

function Field({
  label,
  labelAt = 'top',
  hint,
  required,
  children,
}: Labelled & { children: (naming: { id?: string; 'aria-label'?: string }) => ReactNode }) {
  const id = useId();
  if (labelAt === 'hidden') return children({ 'aria-label': label });
  return (
    <div className={`field ${labelAt === 'left' ? 'inline' : ''} ${required ? 'required' : ''}`}>
      <label htmlFor={id}>{label}</label>
      {children({ id })}
      {hint && <p className="hint">{hint}</p>}
    </div>
  );
}

type TextProps = Labelled &
  Omit<ComponentProps<'input'>, 'onChange' | 'value'> & {
    value: string;
    onChange: (value: string) => void;
  };

export function TextField({ label, labelAt, hint, required, onChange, ...rest }: TextProps) {
  return (
    <Field {...{ label, labelAt, hint, required }}>
      {(naming) => (
        <input
          className="input"
          autoComplete="off"
          spellCheck={false}
          {...naming}
          {...rest}
          onChange={(event) => onChange(event.target.value)}
        />
      )}
    </Field>
  );
}

interface CodeProps extends Labelled {
  value: string;
  rows?: number;
  onChange: (value: string) => void;
}

export function CodeField({ value, rows = 2, onChange, ...labelled }: CodeProps) {
  return (
    <Field {...labelled}>
      {(naming) => (
        <textarea
          className="input mono"
          spellCheck={false}
          {...naming}
          rows={rows}
          value={value}
          onChange={(event) => onChange(event.target.value)}
        />
      )}
    </Field>
  );
}

export interface Option<T extends string = string> {
  value: T;
  label: string;
}

interface SelectProps<T extends string> extends Labelled {
  value: T;
  options: readonly (T | Option<T>)[];
  /** What to call the empty value, if it can be chosen. */
  none?: string;
  disabled?: boolean;
  onChange: (value: T) => void;
}

export function SelectField<T extends string>(props: SelectProps<T>) {
  const { value, options, none, disabled, onChange, ...labelled } = props;
  const listed = options.map((option) =>
    typeof option === 'string' ? { value: option, label: option } : option,
  );
  // Otherwise the browser would show the first option in the place of a value that has gone.
  const isStray = value !== '' && !listed.some((option) => option.value === value);
  return (
    <Field {...labelled}>
      {(naming) => (
        <select
          className={`input ${value === '' ? 'unset' : ''}`}
          {...naming}
          value={value}
          disabled={disabled}
          onChange={(event) => onChange(event.target.value as T)}
        >
          {(none !== undefined || value === '') && <option value="">{none ?? 'Choose…'}</option>}
          {isStray && <option>{value}</option>}
          {listed.map((option, at) => (
            <option key={at} value={option.value}>
              {option.label}
            </option>
          ))}
        </select>
      )}
    </Field>
  );
}

interface ListProps extends Labelled {
  values: readonly string[];
  options: readonly string[];
  none: string;
  onChange: (values: string[]) => void;
}

/** Several options, in the order in which they were chosen. */
export function ListField({ values, options, none, hint, onChange, ...labelled }: ListProps) {
  return (
    <div className="field">
      <SelectField
        {...labelled}
        value=""
        none={values.length > 0 ? 'Add another…' : none}
        options={options.filter((option) => !values.includes(option))}
        onChange={(value) => onChange([...values, value])}
      />
      {values.length > 0 && (
        <div className="row wraps">
          {values.map((value) => (
            <span key={value} className="badge tone-accent">
              <span className="clipped">{value}</span>
              <button
                type="button"
                aria-label={`Remove ${value}`}
                onClick={() => onChange(values.filter((other) => other !== value))}
              >
                <X />
              </button>
            </span>
          ))}
        </div>
      )}
      {hint && <p className="hint">{hint}</p>}
    </div>
  );
}

interface CheckboxProps {
  label: string;
  checked: boolean;
  disabled?: boolean;
  onChange: (checked: boolean) => void;
}

export function Checkbox({ label, onChange, ...rest }: CheckboxProps) {
  return (
    <label className="checkbox">
      <input type="checkbox" {...rest} onChange={(event) => onChange(event.target.checked)} />
      {label}
    </label>
  );
}
