// The charts of the attribute commands.
import { axis, chart } from '../../report/charts.js';
import { PALETTES } from '../../report/heat-map.js';
import type { Html } from '../../report/page.js';
import type { Scores } from '../../scoring/metrics.js';

const MAX_POINTS = 400;

/** The share of targets below each ratio, and of non-targets above it. */
export function tippettChart(title: string, { targets, nontargets }: Scores): Html {
  const curve = (name: string, scores: Float64Array, isRising: boolean): object => {
    const sorted = scores.toSorted();
    const count = Math.min(sorted.length, MAX_POINTS);
    const data = Array.from({ length: count + 1 }, (_, i) => [
      sorted[Math.max(0, Math.ceil((i * sorted.length) / count) - 1)] / Math.LN10,
      100 * (isRising ? i / count : 1 - i / count),
    ]);
    return { name, type: 'line', step: 'end', data, showSymbol: false };
  };
  const markLine = {
    symbol: 'none',
    data: [{ xAxis: 0 }],
    label: { show: false },
    lineStyle: { color: '#333' },
  };
  return chart(title, {
    legend: { bottom: 0, itemGap: 28 },
    xAxis: axis('log₁₀ likelihood ratio', 28),
    yAxis: axis('Trials (%)', 42, { max: 100 }),
    series: [
      { ...curve('Same speaker, at or below', targets, true), markLine },
      curve('Different speakers, above', nontargets, false),
    ],
  });
}

/** One bar for each name, from the top down: red to the right, blue to the left. */
export function signedBars(title: string, valueName: string, bars: [string, number][]): Html {
  const longest = Math.max(...bars.map(([name]) => name.length));
  const data = bars.map(([, value]) => ({
    value,
    itemStyle: { color: PALETTES.signed[value < 0 ? 1 : 3] },
    label: { show: true, position: 'right', fontSize: 11, formatter: value.toFixed(2) },
  }));
  return chart(title, {
    // ECharts can only guess the width of text here, and guesses too little.
    grid: { left: Math.min(330, 25 + 6.5 * longest), right: 45, top: 40, bottom: 50 },
    xAxis: axis(valueName, 28),
    yAxis: {
      type: 'category',
      inverse: true,
      data: bars.map(([name]) => name),
      axisLabel: { interval: 0 },
    },
    series: [{ type: 'bar', data, barMaxWidth: 24 }],
  });
}
