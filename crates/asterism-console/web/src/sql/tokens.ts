export interface Token {
  kind: 'space' | 'comment' | 'text' | 'quoted' | 'number' | 'word' | 'symbol';
  text: string;
  from: number;
}

const PATTERNS: [Token['kind'], RegExp][] = [
  ['space', /\s+/y],
  ['comment', /--[^\r\n]*/y],
  ['text', /e'(?:[^'\\]|\\[^]|'')*'?|'[^']*(?:''[^']*)*'?|(\$(?:[a-z_]\w*)?\$)[^]*?(?:\1|$)/iy],
  ['quoted', /"[^"]*(?:""[^"]*)*"?/y],
  ['number', /\d+\.?\d*(?:e[+-]?\d+)?/iy],
  ['word', /[\p{L}_][\p{L}\p{N}_$]*/uy],
];

/** Block comments nest, which no pattern can follow. */
function blockComment(sql: string, from: number): string {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = from;
  let depth = 0;
  for (let mark = marks.exec(sql); mark; mark = marks.exec(sql)) {
    depth += mark[0] === '/*' ? 1 : -1;
    if (depth === 0) return sql.slice(from, marks.lastIndex);
  }
  return sql.slice(from);
}

function tokenAt(sql: string, from: number): Token {
  if (sql.startsWith('/*', from)) return { kind: 'comment', text: blockComment(sql, from), from };
  for (const [kind, pattern] of PATTERNS) {
    pattern.lastIndex = from;
    const text = pattern.exec(sql)?.[0];
    if (text) return { kind, text, from };
  }
  return { kind: 'symbol', text: sql.charAt(from), from };
}

/** Tokens whose texts add up to `sql`, also if it is unfinished. */
export function tokenize(sql: string): Token[] {
  const tokens: Token[] = [];
  for (let from = 0; from < sql.length;) {
    const token = tokenAt(sql, from);
    tokens.push(token);
    from += token.text.length;
  }
  return tokens;
}

export function significantTokens(sql: string): Token[] {
  return tokenize(sql).filter(({ kind }) => kind !== 'space' && kind !== 'comment');
}

/** The name that a token stands for, if it is one. */
export function nameOf(token: Token | undefined): string | null {
  if (token?.kind === 'word') return token.text.toLowerCase();
  return token?.kind === 'quoted' ? token.text.slice(1, -1).replaceAll('""', '"') : null;
}
