// Charts that the browser draws, from a copy of ECharts in the page. Writing them takes no time, so
// they suit a page that is written again and again.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { CHART_WIDTH, chartOption } from './chart-options.js';
import { escape, type Html } from './page.js';

export function browserChart(title: string, option: object, height = 340): Html {
  const json = escape(JSON.stringify(chartOption(title, option)));
  const style = `width: ${CHART_WIDTH}px; max-width: 100%; height: ${height}px`;
  return {
    markup: `<div role="img" aria-label="${escape(title)}" style="${style}" data-chart="${json}"></div>`,
  };
}

const DRAW = `for (const element of document.querySelectorAll('[data-chart]'))
  echarts.init(element, null, { renderer: 'svg' }).setOption(JSON.parse(element.dataset.chart));`;

/** Goes at the end of a page that has such charts. */
export function chartScript(): Html {
  const file = createRequire(import.meta.url).resolve('echarts/dist/echarts.common.min');
  return { markup: `<script>${fs.readFileSync(file, 'utf8')}</script><script>${DRAW}</script>` };
}
