import { useMemo } from 'react';

import type { Figure } from '../charts/figure';
import { Plot } from '../charts/Plot';

/** How long each step of a time series, or each continuous run, took. */
export function RunTimes({ seconds, runCount }: { seconds: number[]; runCount: number }) {
  const figure = useMemo((): Figure => {
    const xs = seconds.map((_, at) => runCount - seconds.length + at + 1);
    return {
      marks: 'bars',
      axis: 'integer',
      xTitle: 'run',
      yTitle: 'milliseconds',
      xs,
      labels: xs.map((run) => `Run ${run}`),
      series: [{ name: 'milliseconds', values: seconds.map((each) => each * 1000) }],
    };
  }, [seconds, runCount]);
  return <Plot figure={figure} />;
}
