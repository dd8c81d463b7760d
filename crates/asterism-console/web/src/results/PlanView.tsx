import { ListTree } from 'lucide-react';
import { useState } from 'react';

import { inputTables, query } from '../api';
import { isInTransaction, recheckTransaction } from '../session/session';
import { valueText } from '../sql/values';
import { useLoaded } from '../ui/asynchrony';
import { Checkbox } from '../ui/fields';
import { Empty, FailurePanel, Loading } from '../ui/states';

interface Props {
  /** A query that only reads, or null for any other statement. */
  sql: string | null;
  background: boolean;
  /** Whether it offers to run the query. Another client's should not be run under this role. */
  canMeasure?: boolean;
}

function PlanLine({ line }: { line: string }) {
  const [, indent = '', operator = '', rest = ''] = /^([\s│]*)(\w+:?)?(.*)$/s.exec(line) ?? [];
  return (
    <div className="muted">
      {indent}
      <span className={indent.includes('│') ? 'plan-stage' : 'plan-operator'}>{operator}</span>
      {rest}
    </div>
  );
}

export function PlanView({ sql, background, canMeasure = true }: Props) {
  const [measured, setMeasured] = useState<string | null>(null);
  const explain = sql && `EXPLAIN ${measured === sql ? 'ANALYZE ' : ''}${sql}`;
  const plan = useLoaded(explain, async (overtaken) => {
    // A dropped request would fail the transaction, and so lose its changes.
    const signal = !background && isInTransaction() ? undefined : overtaken;
    try {
      // The text may be another role's, so the server is the judge of whether it is one query.
      await inputTables(sql ?? '', { background, signal });
      const [result] = await query(explain ?? '', { background, signal });
      return result?.rows.map(([line = '']) => valueText(line)) ?? [];
    } catch (thrown) {
      if (!background) recheckTransaction();
      throw thrown;
    }
  });
  if (sql === null) {
    return (
      <Empty icon={ListTree} title="No plan">
        Only a query has one.
      </Empty>
    );
  }
  return (
    <>
      {canMeasure && (
        <div className="strip">
          <Checkbox
            label="Run it again and measure each operator"
            checked={measured === sql}
            onChange={(isOn) => setMeasured(isOn ? sql : null)}
          />
        </div>
      )}
      {plan.error && <FailurePanel error={plan.error} onRetry={plan.reload} />}
      {plan.loading && <Loading>Explaining…</Loading>}
      {!plan.error && !plan.loading && (
        <div className="plan mono grow padded scrolls" role="figure" aria-label="Plan" tabIndex={0}>
          {plan.value?.map((line, at) => (
            <PlanLine key={at} line={line} />
          ))}
        </div>
      )}
    </>
  );
}
