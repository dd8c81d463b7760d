import type { Column } from '../api';
import { SqlText } from '../sql/SqlText';
import { columnNames } from '../sql/values';
import { CodeField, ListField, SelectField, TextField } from '../ui/fields';
import { Section } from '../ui/Section';
import { type ArgumentValue, type Call, type Input, isPartitioned } from './call';
import { type Declaration, type Parameter, takesOf } from './declarations';

/** Something that can be a function's input. */
export interface Source {
  sql: string;
  label: string;
  columns: readonly Column[];
}

interface Props {
  declaration: Declaration;
  call: Call;
  sources: readonly Source[];
  /** Inputs and arguments that are set elsewhere in the page. */
  hidden?: readonly string[];
  onChange: (call: Call) => void;
}

/** The declarations describe in Markdown, of which they use only code spans. */
function plain(markdown: string): string {
  return markdown.replaceAll('`', '');
}

export function FunctionForm({ declaration, call, sources, hidden = [], onChange }: Props) {
  const columnsOf = (input: Input | undefined) =>
    columnNames(sources.find(({ sql }) => sql === input?.relation)?.columns ?? []);
  const everyColumn = [...new Set(Object.values(call.inputs).flatMap(columnsOf))];
  const columnsFor = ({ name, common }: Parameter) => {
    if (!common) return everyColumn;
    const isOfVertices = name === 'VertexKey' || name === 'Accumulate';
    return columnsOf(isOfVertices ? call.inputs.vertices : call.inputs.edges);
  };

  const inputFields = (parameter: Parameter) => {
    const input = call.inputs[parameter.name] ?? { relation: '' };
    const change = (changes: Partial<Input>) =>
      onChange({ ...call, inputs: { ...call.inputs, [parameter.name]: { ...input, ...changes } } });
    return (
      <div key={parameter.name} className="stack">
        <SelectField
          label={parameter.name}
          hint={plain(parameter.description)}
          required={parameter.required}
          none={parameter.required ? undefined : 'None'}
          value={input.relation}
          options={sources.map(({ sql, label }) => ({ value: sql, label }))}
          onChange={(relation) => change({ relation })}
        />
        {isPartitioned(declaration, parameter) && input.relation && (
          <div className="halves">
            <ListField
              label="Partition by"
              none="One partition"
              values={input.partitionBy ?? []}
              options={columnsOf(input)}
              onChange={(partitionBy) => change({ partitionBy })}
            />
            <ListField
              label="Order by"
              none="Any order"
              values={input.orderBy ?? []}
              options={columnsOf(input)}
              onChange={(orderBy) => change({ orderBy })}
            />
          </div>
        )}
      </div>
    );
  };

  const argumentField = (parameter: Parameter) => (
    <ArgumentField
      key={parameter.name}
      parameter={parameter}
      value={call.arguments[parameter.name] ?? ''}
      columns={columnsFor(parameter)}
      onChange={(value) =>
        onChange({ ...call, arguments: { ...call.arguments, [parameter.name]: value } })
      }
    />
  );

  const isShown = ({ name }: Parameter) => !hidden.includes(name);
  const isMainInput = ({ required, common }: Parameter) => required || common;
  const isMainArgument = ({ name, common }: Parameter) => !common || name === 'EdgeWeight';
  const inputs = declaration.inputs.filter(isShown);
  const parameters = declaration.arguments
    .filter(isShown)
    .toSorted((a, b) => Number(a.common) - Number(b.common));
  const more = [
    ...inputs.filter((input) => !isMainInput(input)).map(inputFields),
    ...parameters.filter((parameter) => !isMainArgument(parameter)).map(argumentField),
  ];

  return (
    <Section
      isName
      title={declaration.name}
      aside={<span className="badge">{declaration.kind}</span>}
    >
      <p>{plain(declaration.summary)}</p>
      {inputs.filter(isMainInput).map(inputFields)}
      {parameters.filter(isMainArgument).map(argumentField)}
      {more.length > 0 && (
        <details>
          <summary>More options</summary>
          <div className="stack">{more}</div>
        </details>
      )}
      <details>
        <summary>Output and example</summary>
        <div className="stack">
          <code>{declaration.output}</code>
          {declaration.example && <SqlText sql={declaration.example} boxed />}
        </div>
      </details>
    </Section>
  );
}

interface ArgumentProps {
  parameter: Parameter;
  value: ArgumentValue;
  columns: string[];
  onChange: (value: ArgumentValue) => void;
}

function ArgumentField({ parameter, value, columns, onChange }: ArgumentProps) {
  const { name: label, required, default_value: preset } = parameter;
  const takes = takesOf(parameter);
  const labelled = { label, required, hint: plain(parameter.description), onChange };
  const field = { ...labelled, value: String(value) };
  const none = preset !== null ? `${preset} (default)` : required ? 'Choose…' : 'Not set';
  switch (takes.kind) {
    case 'boolean':
      return <SelectField {...field} none={none} options={['true', 'false']} />;
    case 'choice':
      return <SelectField {...field} none={none} options={takes.choices} />;
    case 'column':
      return <SelectField {...field} none={none} options={columns} />;
    case 'columns': {
      const values = Array.isArray(value) ? value : [value].filter(Boolean);
      return <ListField {...labelled} none={none} values={values} options={columns} />;
    }
    case 'expressions':
      return <CodeField {...field} />;
    case 'list':
      return <TextField {...field} placeholder={preset ?? `${parameter.takes}, between commas`} />;
    case 'number':
    case 'text':
      return <TextField {...field} placeholder={preset ?? parameter.takes} />;
  }
}
