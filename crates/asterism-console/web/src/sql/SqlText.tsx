import { memo } from 'react';

import { isReserved } from './quoting';
import { tokenize } from './tokens';

/** A scope can list thousands of keys, and an element for each would slow the page. */
const LONGEST_COLOURED = 20_000;

export const SqlText = memo(function SqlText({ sql, boxed }: { sql: string; boxed?: boolean }) {
  return (
    <pre className={`sql-text ${boxed ? 'boxed' : 'grow'}`} tabIndex={0}>
      {sql.length > LONGEST_COLOURED
        ? sql
        : tokenize(sql).map(({ kind, text, from }) => (
            <span key={from} className={`token-${isReserved(text) ? 'keyword' : kind}`}>
              {text}
            </span>
          ))}
    </pre>
  );
});
