// Charts as inline SVG, drawn by ECharts.
import * as echarts from 'echarts/dist/echarts.esm.min';
import { probit } from '../core/probit.js';
import type { Scores } from '../scoring/metrics.js';
import { axis, CHART_WIDTH, chartOption } from './chart-options.js';
import type { Html } from './page.js';

export { axis };

export function chart(title: string, option: object, height = 400): Html {
  const instance = echarts.init(null, null, {
    renderer: 'svg',
    ssr: true,
    width: CHART_WIDTH,
    height,
  });
  instance.setOption(chartOption(title, option));
  const markup = instance.renderToSVGString();
  instance.dispose();
  return { markup };
}

export function lineChart(
  title: string,
  xName: string,
  yName: string,
  points: [number, number][],
): Html {
  const series = { type: 'line', data: points, showSymbol: points.length < 40 };
  return chart(title, { xAxis: axis(xName, 28), yAxis: axis(yName, 42), series: [series] });
}

/** Horizontal bars: for each label, one of each series. A null value has no bar. */
export function barChart(
  title: string,
  valueName: string,
  labels: string[],
  series: { name: string; values: (number | null)[] }[],
): Html {
  const hasLegend = series.length > 1;
  const legendHeight = hasLegend ? 25 * Math.ceil(series.length / 2) : 0;
  // Without a browser ECharts only guesses at the width of text, and too low for a wide font.
  const width = Math.min(290, 8 * Math.max(4, ...labels.map(({ length }) => length)));
  const axisLabel = { interval: 0, width, overflow: 'truncate' };
  const option = {
    grid: { left: width + 10, right: 20, top: 45, bottom: 50 + legendHeight },
    legend: { show: hasLegend, bottom: 0, itemGap: 28 },
    xAxis: axis(valueName, 28),
    yAxis: { type: 'category', data: labels, inverse: true, axisLabel },
    series: series.map(({ name, values }) => ({ name, type: 'bar', data: values })),
  };
  const barsHeight = labels.length * (8 + 8 * series.length);
  return chart(title, option, 95 + legendHeight + Math.max(120, barsHeight));
}

/** A histogram of each group's scores, in per cent of that group, with a line at the threshold. */
export function histogramChart(
  title: string,
  xName: string,
  groups: Record<string, Float64Array>,
  threshold: number,
): Html {
  const bins = 50;
  const all = Object.values(groups);
  const [low, high] = [Math.min, Math.max].map((pick) =>
    pick(threshold, ...all.map((scores) => scores.reduce((a, b) => pick(a, b)))),
  );
  const width = (high - low || 1) / bins;
  const markLine = {
    symbol: 'none',
    data: [{ xAxis: threshold }],
    label: { formatter: 'threshold' },
    lineStyle: { color: '#333' },
    precision: 6,
  };
  const series = Object.entries(groups).map(([name, scores], group) => {
    const percents = new Array<number>(bins).fill(0);
    for (const score of scores)
      percents[Math.min(bins - 1, Math.floor((score - low) / width))] += 100 / scores.length;
    const data = [0, ...percents, 0].map((percent, i) => [low + i * width, percent]);
    return {
      name,
      type: 'line',
      step: 'start',
      data,
      showSymbol: false,
      areaStyle: { opacity: 0.3 },
      ...(group === 0 && { markLine }),
    };
  });
  return chart(title, {
    legend: { bottom: 0, itemGap: 28 },
    xAxis: axis(xName, 28, { scale: true }),
    yAxis: axis('Trials (%)', 42),
    series,
  });
}

const DET_TICKS = [0.1, 0.5, 1, 2, 5, 10, 20, 40, 60, 80];

type NamedCurve = { name: string; far: Float64Array; frr: Float64Array };

export interface Plot {
  xAxis: object;
  yAxis: object;
  series: { name: string; data: number[][] }[];
}

/** Detection error trade-off, on normal-deviate axes. Rates beyond the axes are drawn at their edge. */
export function detPlot(curves: NamedCurve[]): Plot {
  const customValues = DET_TICKS.map((tick) => probit(tick / 100));
  const [min, max] = [customValues[0], customValues[customValues.length - 1]];
  const formatter = (value: number): string =>
    String(DET_TICKS[customValues.findIndex((each) => Math.abs(each - value) < 1e-6)]);
  const scale = {
    min,
    max,
    axisTick: { show: true, customValues },
    axisLabel: { customValues, formatter },
  };
  const series = curves.map(({ name, far, frr }) => {
    const data: number[][] = [];
    for (let i = 0; i < far.length; i++) {
      const point = [far[i], frr[i]].map((rate) => Math.min(max, Math.max(min, probit(rate))));
      const last = data.at(-1);
      if (!last || Math.hypot(point[0] - last[0], point[1] - last[1]) > 0.01) data.push(point);
    }
    return { name, type: 'line', data, showSymbol: false };
  });
  return {
    xAxis: axis('False acceptance rate (%)', 28, scale),
    yAxis: axis('False rejection rate (%)', 42, scale),
    series,
  };
}

export function detChart(curves: NamedCurve[]): Html {
  const { series, ...axes } = detPlot(curves);
  const diagonal = {
    type: 'line',
    data: DET_TICKS.map((tick) => [probit(tick / 100), probit(tick / 100)]),
    showSymbol: false,
    lineStyle: { color: '#999', width: 1, type: 'dotted' },
  };
  return chart('DET curve', {
    legend: { bottom: 0, itemGap: 28 },
    ...axes,
    series: [...series, diagonal],
  });
}

const MAX_TIPPETT_POINTS = 400;

/** The share of targets below each ratio, and of non-targets above it. `mark` places one ratio. */
export function tippettChart(
  title: string,
  { targets, nontargets }: Scores,
  { mark, height }: { mark?: { llr: number; name: string }; height?: number } = {},
): Html {
  const curve = (name: string, scores: Float64Array, isRising: boolean): object => {
    const sorted = scores.toSorted();
    const count = Math.min(sorted.length, MAX_TIPPETT_POINTS);
    const data = Array.from({ length: count + 1 }, (_, i) => [
      sorted[Math.max(0, Math.ceil((i * sorted.length) / count) - 1)] / Math.LN10,
      100 * (isRising ? i / count : 1 - i / count),
    ]);
    return { name, type: 'line', step: 'end', data, showSymbol: false };
  };
  const markLine = {
    symbol: 'none',
    precision: 6,
    data: [
      { xAxis: 0 },
      ...(mark
        ? [
            {
              xAxis: mark.llr / Math.LN10,
              label: { show: true, formatter: mark.name, fontWeight: 'bold' },
              lineStyle: { type: 'solid', width: 2.5 },
            },
          ]
        : []),
    ],
    label: { show: false },
    lineStyle: { color: '#333' },
  };
  return chart(
    title,
    {
      legend: { bottom: 0, itemGap: 28 },
      xAxis: axis(
        'log₁₀ likelihood ratio',
        28,
        mark && {
          min: ({ min }: { min: number }) => Math.floor(Math.min(min, mark.llr / Math.LN10) - 0.3),
          max: ({ max }: { max: number }) => Math.ceil(Math.max(max, mark.llr / Math.LN10) + 0.3),
        },
      ),
      yAxis: axis('Trials (%)', 42, { max: 100 }),
      series: [
        { ...curve('Same speaker, at or below', targets, true), markLine },
        curve('Different speakers, above', nontargets, false),
      ],
    },
    height,
  );
}
