// The figures of a study. Each has a curve for each row of the tables, as the mean over its seeds.
import path from 'node:path';
import { groupBy } from '../core/collections.js';
import { mean } from '../core/vectors.js';
import { readCsv } from '../formats/text/csv.js';
import { axis, chart, detPlot, type Plot } from '../report/charts.js';
import { COLOURS, type Html } from '../report/page.js';
import { RUN_FILES } from '../store/run-folder.js';
import { DET_RATES } from './measurements.js';
import type { ModelResult } from './results.js';
import { labelOf, type ResultTable } from './tables.js';

export interface Figure {
  section: 'Learning' | 'Mining' | 'Errors';
  /** For its file. */
  name: string;
  svg: Html;
}

/** Each colour is used once solid and once dashed. Further rows get further figures. */
const ROWS_PER_FIGURE = 2 * COLOURS.length;
const POINTS_PER_CURVE = 50;

const SHARE = 'Share of triplets (%)';

/** By the history's column: the title, and the name of the axis. */
const CURVES: Record<'Learning' | 'Mining', Record<string, [string, string]>> = {
  Learning: { loss: ['Training loss', 'Loss'], gradientNorm: ['Gradient norm', 'Norm'] },
  Mining: {
    active: ['Mined triplets that are active', SHARE],
    easy: ['Easy triplets', SHARE],
    semiHard: ['Semi-hard triplets', SHARE],
    hard: ['Hard triplets', SHARE],
    positiveCosine: ['Cosine of positives', 'Mean cosine'],
    negativeCosine: ['Cosine of negatives', 'Mean cosine'],
    fakeActive: ['Mined fakes that are active', SHARE],
    fakeHard: ['Hard triplets with a fake', SHARE],
    fakeCosine: ['Cosine of fakes', 'Mean cosine'],
  },
};

type History = Record<string, string>[];

/** Neighbouring steps are averaged, as one batch is noisy. */
function meanCurve(histories: History[], column: string, scale: number): number[][] {
  const rows = histories.flat().filter((row) => row[column]);
  const steps = [...groupBy(rows, ({ step }) => Number(step))].sort(([a], [b]) => a - b);
  const width = Math.ceil(steps.length / POINTS_PER_CURVE);
  return Array.from(groupBy(steps.keys(), (i) => Math.floor(i / width)).values(), (bin) => {
    const own = bin.flatMap((i) => steps[i][1]);
    const meanOf = (key: string): number => mean(own.map((row) => Number(row[key])));
    return [meanOf('step'), scale * meanOf(column)];
  });
}

/** A row has the same colour in every figure, by its place among `names`. */
function draw(section: Figure['section'], title: string, plot: Plot, names: string[]): Figure[] {
  const parts = groupBy(
    plot.series.filter(({ data }) => data.length > 0),
    ({ name }) => Math.floor(names.indexOf(name) / ROWS_PER_FIGURE),
  );
  return Array.from(parts, ([part, lines]) => {
    const series = lines.map((line) => {
      const place = names.indexOf(line.name) % ROWS_PER_FIGURE;
      return {
        ...line,
        type: 'line',
        color: COLOURS[place % COLOURS.length],
        lineStyle: { type: place < COLOURS.length ? 'solid' : 'dashed' },
        showSymbol: line.data.length < 12,
      };
    });
    // Without a browser ECharts only guesses at the width of text, so the legend is laid out here.
    const isWide = lines.some(({ name }) => name.length > 16);
    const legendHeight = 22 * Math.ceil(lines.length / (isWide ? 1 : 3));
    const legend = {
      orient: 'vertical',
      left: 20,
      top: 325,
      height: legendHeight,
      itemGap: 8,
      textStyle: { width: isWide ? 450 : 110, overflow: 'truncate', backgroundColor: '#fff' },
      data: lines.map(({ name }) => name),
    };
    const grid = { left: 60, right: 20, top: 45, height: 230 };
    const full = part > 0 ? `${title} (${part + 1})` : title;
    const option = { ...plot, backgroundColor: '#fff', grid, legend, series };
    const name = full.toLowerCase().replace(/\W+/g, '-').replace(/-$/, '');
    return { section, name, svg: chart(full, option, 340 + legendHeight) };
  });
}

export function figuresOf(models: ModelResult[], tables: ResultTable[]): Figure[] {
  const succeeded = models.filter(({ status }) => status === 'succeeded');
  const names = [...new Set(succeeded.map(({ name }) => name))];
  const histories = new Map(
    succeeded.map((model) => {
      const { run } = model.job;
      return [model, run ? readCsv(path.join(run.folder, RUN_FILES.history)).rows : []];
    }),
  );
  const overSteps = (runs: ModelResult[], column: string, yName: string): Plot => ({
    xAxis: axis('Step', 28),
    yAxis: axis(yName, 42, { scale: yName !== SHARE }),
    series: Array.from(
      groupBy(runs, ({ name }) => name),
      ([name, seeds]) => ({
        name,
        data: meanCurve(
          seeds.map((model) => histories.get(model) ?? []),
          column,
          yName.endsWith('(%)') ? 100 : 1,
        ),
      }),
    ),
  });
  const validation = tables
    .filter(({ measure }) => /^validation( speaker)?$/.test(measure))
    .flatMap((table, _, all) => {
      const runs = table.rows.flatMap((row) => row.runs.map(({ model }) => model));
      const title = all.length > 1 ? `EER on ${labelOf(table)}` : 'Validation EER';
      return draw('Learning', title, overSteps(runs, 'validEer', 'EER (%)'), names);
    });
  const training = (['Learning', 'Mining'] as const).flatMap((section) =>
    Object.entries(CURVES[section]).flatMap(([column, [title, yName]]) =>
      draw(section, title, overSteps(succeeded, column, yName), names),
    ),
  );
  const errors = tables.flatMap((table) => {
    const curves = table.rows.flatMap(({ name, runs }) => {
      const own = runs.flatMap(({ scores }) => (scores ? [scores.frr] : []));
      const frr = DET_RATES.map((_, i) => mean(own.map((rates) => rates[i])));
      return own.length > 0 ? [{ name, far: DET_RATES, frr }] : [];
    });
    return draw('Errors', `DET on ${labelOf(table)}`, detPlot(curves), names);
  });
  return [...validation, ...training, ...errors];
}
