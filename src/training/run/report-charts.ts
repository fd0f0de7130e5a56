// The charts of a run's report.
import { groupBy } from '../../core/collections.js';
import type { Clip } from '../../corpus/manifest.js';
import { axis } from '../../report/chart-options.js';
import { browserChart } from '../../report/drawn-in-browser.js';
import type { Html } from '../../report/page.js';
import { SHARES } from '../mining/measures.js';
import type { Standing } from '../mining/tally.js';
import type { HistoryRow } from './checkpoint.js';
import type { Point } from './speaker-map.js';

const OWN_LOSS = /Loss\d*$/;
const MOST_MINED = 12;
const LEGEND = { bottom: 0, itemGap: 16 };
const SYMBOLS = ['circle', 'triangle', 'rect', 'diamond'];

/** The title of each chart, its axis, and its columns of the history. Rates are shown in per cent. */
const CURVES: [string, string, (column: string) => boolean][] = [
  ['Losses', 'Loss', (column) => column === 'loss' || OWN_LOSS.test(column)],
  ['Validation', 'EER (%)', (column) => column.startsWith('validEer')],
  ['Triplets', 'Share (%)', (column) => SHARES.negative.some((name) => name === column)],
  ['Triplets with a fake', 'Share (%)', (column) => SHARES.fake.some((name) => name === column)],
  ['Mean cosine with the anchor', 'Cosine', (column) => column.endsWith('Cosine')],
  ['Norm of the gradient, before clipping', 'Norm', (column) => column === 'gradientNorm'],
];

const rounded = (value: number): number => Number(value.toPrecision(4));

export function curveCharts(history: Partial<HistoryRow>[]): Html[] {
  const all = [...new Set(history.flatMap(Object.keys))];
  // The sum of one loss would only hide it.
  const hasOneLoss = all.filter((column) => OWN_LOSS.test(column)).length === 1;
  const columns = all.filter((column) => column !== 'loss' || !hasOneLoss);
  return CURVES.flatMap(([title, yName, isShown]) => {
    const scale = yName.endsWith('(%)') ? 100 : 1;
    const series = columns.filter(isShown).map((name) => {
      const data = history.flatMap(({ step, [name]: value }) =>
        value === undefined ? [] : [[step, rounded(scale * value)]],
      );
      return { name, type: 'line', data, showSymbol: data.length < 40, lineStyle: { width: 1.5 } };
    });
    if (series.length === 0) return [];
    return browserChart(title, {
      legend: LEGEND,
      tooltip: { trigger: 'axis' },
      xAxis: axis('Step', 28, { minInterval: 1 }),
      yAxis: axis(yName, 42),
      series,
    });
  });
}

export function minedChart(title: string, standings: Standing[]): Html[] {
  const shown = standings.slice(0, MOST_MINED);
  if (shown.length === 0) return [];
  const bars = (name: string, key: 'mined' | 'drawn'): object => ({
    name,
    type: 'bar',
    data: shown.map((each) => rounded(100 * each[key])),
  });
  const option = {
    grid: { left: 10, right: 20, top: 45, bottom: 65, containLabel: true },
    legend: LEGEND,
    tooltip: { trigger: 'axis' },
    xAxis: axis('Share (%)', 28),
    yAxis: {
      type: 'category',
      data: shown.map(({ name }) => name),
      inverse: true,
      axisLabel: { interval: 0, width: 220, overflow: 'truncate' },
    },
    series: [bars('Of the active triplets', 'mined'), bars('Of the clips drawn', 'drawn')],
  };
  return [browserChart(title, option, 130 + 24 * Math.max(3, shown.length))];
}

export function mapChart(title: string, clips: Clip[], points: Point[] = []): Html[] {
  if (points.length !== clips.length) return [];
  const speakers = groupBy(clips.keys(), (i) => clips[i].speaker);
  const series = Array.from(speakers, ([name, own], i) => ({
    name,
    type: 'scatter',
    symbol: SYMBOLS[i % SYMBOLS.length],
    data: own.map((clip) => points[clip].map(rounded)),
  }));
  const option = {
    grid: { left: 60, right: 20, top: 45, bottom: 105 },
    legend: LEGEND,
    xAxis: axis('First principal direction', 28),
    yAxis: axis('Second principal direction', 44),
    series,
  };
  return [browserChart(title, option, 440)];
}
