// The plots of one model in the VIPBench report.
import { Random } from '../../../core/random.js';
import { axis, barChart, chart, lineChart } from '../../../report/charts.js';
import type { Html } from '../../../report/page.js';
import { isReal, type Pair } from './folder.js';
import type { ModelResult } from './result.js';
import { distancesOf } from './similarity.js';

/** Points of each kind; more would only blacken the plot. */
const MAX_POINTS = 400;

const UNIT_RANGE = { min: 0, max: 1 };
const LEGEND = { bottom: 0, itemGap: 28 };
const DOTS = { type: 'scatter', symbolSize: 5, itemStyle: { opacity: 0.35 } };

function transferPlot({ transfer }: ModelResult, pairs: Pair[], cosines: Float64Array): Html {
  const ends = [Math.min, Math.max].map((pick) => cosines.reduce((a, b) => pick(a, b)));
  const series = (['real', 'synthetic'] as const).flatMap((name) => {
    const indices = [...pairs.keys()].filter((i) => isReal(pairs[i]) === (name === 'real'));
    const points = new Random('plot')
      .sample(indices, MAX_POINTS)
      .map((i) => [cosines[i], pairs[i].sameVotes / pairs[i].votes]);
    const { intercept, slope } = transfer[name];
    const line = Number.isFinite(slope) ? ends.map((x) => [x, intercept + slope * x]) : [];
    return [
      { name, ...DOTS, data: points },
      { name, type: 'line', data: line, showSymbol: false, lineStyle: { width: 3 } },
    ];
  });
  return chart('A sample of pairs, and the lines fitted to all', {
    legend: LEGEND,
    xAxis: axis('Cosine', 28, { scale: true }),
    yAxis: axis('Share of listeners who say "same"', 42, UNIT_RANGE),
    series,
  });
}

function calibrationPlot({ majority }: ModelResult): Html {
  const diagonal = {
    type: 'line',
    data: [0, 1].map((end) => [end, end]),
    showSymbol: false,
    lineStyle: { color: '#999', width: 1, type: 'dotted' },
  };
  const data = majority.bins.map(({ predicted, observed }) => [predicted, observed]);
  return chart('Calibration on held-out speakers', {
    xAxis: axis('Predicted chance of a "same" majority', 28, UNIT_RANGE),
    yAxis: axis('Observed share', 42, UNIT_RANGE),
    series: [{ type: 'line', data }, diagonal],
  });
}

function distancePlot(pairs: Pair[], cosines: Float64Array): Html {
  const data = distancesOf(pairs, cosines).map(({ model, human }) => [model, human]);
  return chart('Distances between speakers', {
    xAxis: axis('To the model (1 − cosine)', 28, { scale: true }),
    yAxis: axis('To listeners (1 − agreement)', 42, UNIT_RANGE),
    series: [{ ...DOTS, data }],
  });
}

export function plotsOf(model: ModelResult, pairs: Pair[], cosines: Float64Array): Html[] {
  const slices = Object.values(model.breakdowns).flat();
  const values = slices.map(({ pearson }) => (Number.isFinite(pearson) ? pearson : null));
  const labels = slices.map(({ name }) => name);
  const byLayer = model.layers?.pearson.map((r, layer): [number, number] => [layer, r]);
  return [
    transferPlot(model, pairs, cosines),
    calibrationPlot(model),
    distancePlot(pairs, cosines),
    barChart('By stimulus type and speaker', 'Pearson r', labels, [{ name: model.name, values }]),
    ...(byLayer ? [lineChart('By layer, on all pairs', 'Layer', 'Pearson r', byLayer)] : []),
  ];
}
