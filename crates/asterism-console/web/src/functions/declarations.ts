import { select } from '../api';

export type Takes =
  | { kind: 'boolean' | 'number' | 'text' | 'column' | 'columns' | 'list' | 'expressions' }
  | { kind: 'choice'; choices: string[] };

export interface Parameter {
  name: string;
  description: string;
  required: boolean;
  /** Whether every graph function has it. */
  common: boolean;
  default_value: string | null;
  /** In words for an argument. For an input it is the part that it plays, such as `dimension`. */
  takes: string;
}

export interface Declaration {
  name: string;
  kind: string;
  summary: string;
  output: string;
  example: string;
  inputs: Parameter[];
  arguments: Parameter[];
}

export async function loadDeclarations(): Promise<Declaration[]> {
  const [functions, parameters] = await Promise.all([
    select<Omit<Declaration, 'inputs' | 'arguments'>>(
      'SELECT name, kind, summary, output, example FROM asterism.functions ORDER BY lower(name)',
      { background: true },
    ),
    select<Parameter & { function_name: string; role: string }>(
      'SELECT * FROM asterism.function_parameters ORDER BY "position"',
      { background: true },
    ),
  ]);
  return functions.map((declared) => {
    const own = parameters.filter(({ function_name }) => function_name === declared.name);
    return {
      ...declared,
      inputs: own.filter(({ role }) => role === 'input'),
      arguments: own.filter(({ role }) => role === 'argument'),
    };
  });
}

/** Reads the words in which the server says what an argument takes. */
export function takesOf({ takes }: Parameter): Takes {
  if (takes.startsWith("one of '")) {
    return { kind: 'choice', choices: takes.slice("one of '".length, -1).split("', '") };
  }
  if (/^(an integer|a number)/.test(takes)) return { kind: 'number' };
  const kinds = {
    'true or false': 'boolean',
    'a column name': 'column',
    'column names': 'columns',
    'vertex keys': 'list',
    values: 'list',
    'SQL expressions': 'expressions',
  } as const;
  return { kind: takes in kinds ? kinds[takes as keyof typeof kinds] : 'text' };
}

/** The functions whose main result is not their first. */
const MAIN_RESULTS = new Map([
  ['Degree', 'degree'],
  ['LocalClusteringCoefficient', 'cc'],
]);

/** The column that has the main result, if each row is a vertex. */
export function vertexResult({ name, output }: Declaration): string | null {
  return (
    MAIN_RESULTS.get(name) ?? /^key, \[Accumulate columns\], ([^,]+)/.exec(output)?.[1] ?? null
  );
}
