import { textLiteral } from '../sql/quoting';
import { freshName } from '../sql/statements';

export function isDelimited(fileName: string): boolean {
  return !/\.(parquet|json|jsonl|ndjson)(\.\w+)?$/i.test(fileName);
}

/** What follows `FROM`. An empty option is left for the server to detect. */
export function fileSource(location: string, options: { delimiter: string; header: string }) {
  const given = [
    options.delimiter && `delimiter => ${textLiteral(options.delimiter)}`,
    options.header && `header => ${String(options.header === 'true')}`,
  ].filter(Boolean);
  const path = textLiteral(location);
  return given.length > 0 ? `read_csv(${path}, ${given.join(', ')})` : path;
}

/** A name that needs no quotes, and that no table has. */
export function tableNameFor(fileName: string, tables: readonly { label: string }[]): string {
  const [stem = ''] = fileName.toLowerCase().split('.');
  const words = stem.match(/[a-z0-9]+/g)?.join('_') ?? 'loaded';
  const taken = tables.map(({ label }) => label);
  return freshName(/^\d/.test(words) ? `file_${words}` : words, taken);
}
