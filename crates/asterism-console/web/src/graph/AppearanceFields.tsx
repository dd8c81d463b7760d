import { SelectField } from '../ui/fields';
import { Section } from '../ui/Section';
import type { Appearance, Attributes } from './appearance';

interface Props {
  appearance: Appearance;
  attributes: Attributes;
  onChange: (appearance: Appearance) => void;
}

export function AppearanceFields({ appearance, attributes, onChange }: Props) {
  return (['vertex', 'edge'] as const).map((of) => (
    <Section key={of} title={of === 'vertex' ? 'Vertex style' : 'Edge style'}>
      {(['Size', 'Colour', 'Label'] as const).map((channel) => {
        const chosen = appearance[`${of}${channel}`];
        return (
          <SelectField
            key={channel}
            label={channel}
            labelAt="left"
            none={channel === 'Label' ? 'None' : 'All the same'}
            value={attributes[of].some(({ id }) => id === chosen) ? chosen : ''}
            options={attributes[of].map(({ id, label }) => ({ value: id, label }))}
            onChange={(id) => onChange({ ...appearance, [`${of}${channel}`]: id })}
          />
        );
      })}
    </Section>
  ));
}
