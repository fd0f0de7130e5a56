// The charts of the attribute commands.
import { axis, chart } from '../../report/charts.js';
import { PALETTES } from '../../report/heat-map.js';
import type { Html } from '../../report/page.js';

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
