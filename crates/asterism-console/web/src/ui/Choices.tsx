import type { LucideIcon } from 'lucide-react';
import type { KeyboardEvent } from 'react';

export interface Choice<T> {
  value: T;
  label: string;
  icon?: LucideIcon;
  title?: string;
}

interface Props<T> {
  as: 'tabs' | 'switch';
  label: string;
  value: T;
  choices: readonly Choice<T>[];
  disabled?: boolean;
  onChange: (value: T) => void;
}

/** One of a few, with a single tab stop and the arrow keys to move between them. */
export function Choices<T extends string>(props: Props<T>) {
  const { as, label, value, choices, disabled, onChange } = props;
  const move = (event: KeyboardEvent<HTMLElement>) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (step === undefined) return;
    const at = choices.findIndex((choice) => choice.value === value);
    const next = event.currentTarget.children[(at + step + choices.length) % choices.length];
    if (!(next instanceof HTMLElement)) return;
    next.focus();
    next.click();
  };
  return (
    <div
      className="choices"
      role={as === 'tabs' ? 'tablist' : 'radiogroup'}
      aria-label={label}
      onKeyDown={move}
    >
      {choices.map(({ icon: Icon, ...choice }) => (
        <button
          key={choice.value}
          type="button"
          role={as === 'tabs' ? 'tab' : 'radio'}
          {...{ [as === 'tabs' ? 'aria-selected' : 'aria-checked']: choice.value === value }}
          tabIndex={choice.value === value ? 0 : -1}
          title={choice.title}
          disabled={disabled}
          onClick={() => onChange(choice.value)}
        >
          {Icon && <Icon />}
          {choice.label}
        </button>
      ))}
    </div>
  );
}
