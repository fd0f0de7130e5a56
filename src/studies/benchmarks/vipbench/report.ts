// The HTML page of a VIPBench run.
import { barChart } from '../../../report/charts.js';
import { figures, heading, type Html, page, paragraph, table } from '../../../report/page.js';
import type { Pair } from './folder.js';
import type { HeldOut } from './folds.js';
import { plotsOf } from './plots.js';
import { formatPValue, figure, type Findings, type ModelResult } from './result.js';
import type { Interval } from './statistics.js';

const withInterval = (value: number, [low, high]: Interval): string =>
  Number.isFinite(value) ? `${figure(value)} (${figure(low)} to ${figure(high)})` : figure(value);

function modelTable(
  models: ModelResult[],
  columns: Record<string, (of: ModelResult) => string>,
): Html {
  const rows = models.map((model) => [
    model.name,
    ...Object.values(columns).map((of) => of(model)),
  ]);
  return table(['Model', ...Object.keys(columns)], rows);
}

function agreementSection({ listeners, differences }: Findings, models: ModelResult[]): Html[] {
  const bars = [
    ...(listeners ? [{ name: 'noise ceiling', r2: listeners.ceiling }] : []),
    ...models.map(({ name, agreement }) => ({ name, r2: agreement.r2 })),
  ].filter(({ r2 }) => Number.isFinite(r2));
  const ceiling = listeners
    ? ` The ${listeners.judgments} judgments of ${listeners.count} listeners are noisy, so no model can expect an R² above ${figure(listeners.ceiling)}.`
    : '';
  const rows = differences.map(({ models: [first, second], difference, interval, p }) => [
    `${first} minus ${second}`,
    withInterval(difference, interval),
    formatPValue(p),
  ]);
  return [
    heading('1. Agreement rate'),
    paragraph(`The cosine against the share of listeners who say "same".${ceiling}`),
    modelTable(models, {
      'Pearson r': ({ agreement }) => withInterval(agreement.pearson, agreement.interval),
      'Spearman ρ': ({ agreement }) => figure(agreement.spearman),
      'R²': ({ agreement }) => figure(agreement.r2),
      'Share of ceiling': ({ agreement }) => figure(agreement.shareOfCeiling),
      'EER on real pairs (%)': ({ eer }) => figure(100 * eer, 2),
    }),
    figures([
      barChart(
        'Variance explained',
        'R²',
        bars.map(({ name }) => name),
        [{ name: 'R²', values: bars.map(({ r2 }) => r2) }],
      ),
    ]),
    ...(rows.length > 0 ? [table(['Models', 'Difference in r', 'Adjusted p'], rows)] : []),
  ];
}

function otherTasks({ listeners }: Findings, models: ModelResult[]): Html[] {
  const baseline = listeners
    ? ` A single listener's accuracy against the others is ${figure(listeners.accuracy)}.`
    : '';
  return [
    heading('2. Majority vote'),
    paragraph(`Predicting whether most listeners say "same".${baseline}`),
    modelTable(models, {
      AUC: ({ majority }) => figure(majority.auc),
      Accuracy: ({ majority }) => figure(majority.accuracy),
      'Calibrated ECE': ({ majority }) => figure(majority.ece),
      'Raw ECE': ({ majority }) => figure(majority.rawEce),
    }),
    heading('3. Representational similarity'),
    paragraph('Distances between speakers, to the model and to listeners, with a Mantel test.'),
    modelTable(models, {
      'Directed ρ': ({ similarity }) => figure(similarity.directed.spearman),
      'Directed p': ({ similarity }) => formatPValue(similarity.directed.p),
      'Symmetric ρ': ({ similarity }) => figure(similarity.symmetric.spearman),
      'Symmetric p': ({ similarity }) => formatPValue(similarity.symmetric.p),
    }),
    heading('4. Transfer from real to synthetic speech'),
    paragraph(
      'A line fitted on real pairs and applied to synthetic ones, against one fitted there.',
    ),
    modelTable(models, {
      'Transfer R²': ({ transfer }) => withInterval(transfer.r2, transfer.intervals.r2),
      'Oracle R²': ({ transfer }) => withInterval(transfer.oracleR2, transfer.intervals.oracleR2),
      Gap: ({ transfer }) => withInterval(transfer.gap, transfer.intervals.gap),
      'Slope ratio': ({ transfer }) =>
        withInterval(transfer.slopeRatio, transfer.intervals.slopeRatio),
    }),
  ];
}

function breakdownTable({ listeners }: Findings, { breakdowns }: ModelResult): Html {
  const rows = Object.entries(breakdowns).flatMap(([by, slices]) =>
    slices.map(({ name, pairs, meanAgreement, meanCosine, pearson, auc, ece }) => [
      `${by}: ${name}`,
      String(pairs),
      ...[meanAgreement, meanCosine, pearson, auc, ece].map((value) => figure(value)),
      by === 'type' ? figure(listeners?.ceilingByType[name]) : '',
    ]),
  );
  const header = [
    'Pairs',
    'Mean agreement',
    'Mean cosine',
    'Pearson r',
    'AUC',
    'ECE',
    'R² ceiling',
  ];
  return table(['Part', ...header], rows);
}

export function vipbenchReport(findings: Findings, pairs: Pair[], heldOut: HeldOut[]): string {
  const { dir, folds, models, caveats } = findings;
  const ranked = models.toSorted((a, b) => b.agreement.pearson - a.agreement.pearson);
  return page('Agreement with listeners (VIPBench)', [
    paragraph(
      `Measured on ${pairs.length} pairs of ${dir}, in ${folds.length} folds by reference speaker. Brackets hold 95% bootstrap intervals.`,
    ),
    ...caveats.map(paragraph),
    ...agreementSection(findings, ranked),
    ...otherTasks(findings, ranked),
    ...ranked.flatMap((model) => [
      heading(`In detail: ${model.name}`),
      ...(model.layers
        ? [paragraph(`The folds chose layers ${model.layers.chosen.join(', ')}.`)]
        : []),
      figures(plotsOf(model, pairs, heldOut[models.indexOf(model)].cosines)),
      breakdownTable(findings, model),
    ]),
  ]);
}
