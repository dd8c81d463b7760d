import { declaredName, identifier, numberLiteral, splitList, textLiteral } from '../sql/quoting';
import type { Draft } from '../sql/statements';
import { type Declaration, type Parameter, takesOf } from './declarations';

export interface Input {
  /** In SQL: a name, or a query in parentheses. Empty if the input is left out. */
  relation: string;
  partitionBy?: string[];
  orderBy?: string[];
}

/** Text as it was typed, or the names of columns. */
export type ArgumentValue = string | string[];

/** A filled-in form. */
export interface Call {
  name: string;
  inputs: Partial<Record<string, Input>>;
  arguments: Partial<Record<string, ArgumentValue>>;
}

export function isPartitioned(declaration: Declaration, input: Parameter): boolean {
  return declaration.kind === 'partition' && input.takes !== 'dimension';
}

function inputSql(declaration: Declaration, parameter: Parameter, input: Input): string {
  const { relation, partitionBy = [], orderBy = [] } = input;
  const clauses = [`ON ${relation} AS ${identifier(parameter.name)}`];
  if (parameter.takes === 'dimension') clauses.push('DIMENSION');
  if (isPartitioned(declaration, parameter)) {
    clauses.push(`PARTITION BY ${partitionBy.map(identifier).join(', ') || '1'}`);
    if (orderBy.length > 0) clauses.push(`ORDER BY ${orderBy.map(identifier).join(', ')}`);
  }
  return clauses.join(' ');
}

function valuesSql(parameter: Parameter, value: ArgumentValue): string {
  const columnSql = (name: string) => textLiteral(identifier(name));
  if (Array.isArray(value)) return value.map(columnSql).join(', ');
  switch (takesOf(parameter).kind) {
    case 'column':
    case 'columns':
      return columnSql(value);
    case 'boolean':
      return String(value === 'true');
    case 'number':
      return numberLiteral(value);
    case 'list':
      return splitList(value).map(textLiteral).join(', ');
    case 'expressions':
      return value;
    case 'choice':
    case 'text':
      return textLiteral(value);
  }
}

/** `SELECT * FROM` the call, in the Aster form. */
export function callSql(declaration: Declaration, call: Call): Draft {
  const lines: string[] = [];
  for (const parameter of declaration.inputs) {
    const input = call.inputs[parameter.name];
    if (input?.relation) lines.push(inputSql(declaration, parameter, input));
    else if (parameter.required) return { problem: `Choose the input “${parameter.name}”.` };
  }
  for (const parameter of declaration.arguments) {
    const value = call.arguments[parameter.name];
    if (value?.length)
      lines.push(`${declaredName(parameter.name)}(${valuesSql(parameter, value)})`);
    else if (parameter.required) return { problem: `Fill in ${parameter.name}.` };
  }

  return { sql: `SELECT * FROM ${declaredName(call.name)}(\n  ${lines.join('\n  ')})` };
}
