// The HTML page of an analytics run.
import fs from 'node:fs';
import path from 'node:path';
import { groupBy } from '../core/collections.js';
import { percent } from '../core/log.js';
import { numberColumn, readTable } from '../formats/text/table.js';
import { detChart, histogramChart, lineChart } from '../report/charts.js';
import { figures, heading, type Html, page, paragraph, table } from '../report/page.js';
import type { Compared } from './comparison.js';
import type { DetectionResult } from './detection.js';
import { describeDifference } from './difference.js';
import type { Evaluation } from './evaluation.js';
import { RUN_FILES } from '../store/run-folder.js';
import type { Summary, TaskResult } from './summary.js';

const nameOf = ({ split, task }: TaskResult): string => `${split}, ${task}`;
const fixed = (value?: number): string => value?.toFixed(4) ?? '';
const rate = (value?: number): string => (value === undefined ? '' : percent(value));

function resultsTable(results: TaskResult[]): Html {
  const rows: [string, (result: TaskResult) => string][] = [
    ['Score', (r) => r.scoring],
    ['Targets / non-targets', (r) => `${r.targets} / ${r.nontargets}`],
    ['EER', (r) => percent(r.eer)],
    [
      '95% interval',
      (r) =>
        r.eerInterval ? `${r.eerInterval.map(percent).join(' to ')} (over ${r.intervalOver})` : '',
    ],
    ['EER of the speaker score alone', (r) => rate(r.speakerScoreEer)],
    [`minDCF (prior ${results[0].pTarget})`, (r) => fixed(r.minDcf)],
    ['min a-DCF', (r) => fixed(r.minADcf)],
    ['AUC', (r) => fixed(r.auc)],
    [
      'Cllr / minimum',
      (r) => `${r.cllr === null ? 'uncalibrated' : fixed(r.cllr)} / ${fixed(r.minCllr)}`,
    ],
    ['FAR at 1% / 5% FRR', (r) => `${percent(r.farAtFrr1)} / ${percent(r.farAtFrr5)}`],
    ['Threshold', (r) => `${fixed(r.threshold)} (from ${r.thresholdFrom})`],
    ['FAR / FRR at this threshold', (r) => `${percent(r.far)} / ${percent(r.frr)}`],
    ['Targets accepted / rejected', (r) => `${r.truePositives} / ${r.falseNegatives}`],
    ['Non-targets accepted / rejected', (r) => `${r.falsePositives} / ${r.trueNegatives}`],
    ['minDCF threshold', (r) => fixed(r.atMinDcfThreshold?.threshold)],
    [
      'FAR / FRR / DCF at the minDCF threshold',
      ({ atMinDcfThreshold: at }) =>
        at ? `${percent(at.far)} / ${percent(at.frr)} / ${fixed(at.dcf)}` : '',
    ],
  ];
  const cells = rows.map(([label, show]) => [label, ...results.map(show)]);
  return table(
    ['', ...results.map(nameOf)],
    cells.filter((row) => row.slice(1).some(Boolean)),
  );
}

function methodsSection(result: TaskResult): Html[] {
  if (!result.methods?.length) return [];
  const rows = result.methods.map(({ method, eer, trials, seen }) => [
    method,
    percent(eer),
    String(trials),
    seen === null ? 'unknown' : seen ? 'seen' : 'unseen',
  ]);
  return [
    heading(`Deepfake methods (${result.split}), hardest first`),
    table(['Method', 'EER', 'Trials', 'In training'], rows),
  ];
}

function detectionSection(results: DetectionResult[]): Html[] {
  if (results.length === 0) return [];
  const rows = results.map((r) => [
    r.split,
    `${r.genuine} / ${r.fakes}`,
    ...[r.eer, r.confidentFar, r.confidentFrr, r.inconclusive].map(percent),
    `${fixed(r.minDcf)} / ${r.actDcf === null ? '–' : fixed(r.actDcf)}`,
    `${r.cllr === null ? '–' : fixed(r.cllr)} / ${fixed(r.minCllr)}`,
  ]);
  return [
    heading('Fakes against genuine clips, with no reference'),
    table(
      [
        '',
        'Genuine / fakes',
        'EER',
        'Fakes accepted',
        'Genuine rejected',
        'Inconclusive',
        'minDCF / actual',
        'Cllr / minimum',
      ],
      rows,
    ),
  ];
}

function comparisonSection({ comparison: { systems }, summaries }: Compared): Html[] {
  const shorten = prefixStripper(systems.map(({ model }) => model));
  const rows = systems.map((each) => [
    shorten(each.model),
    percent(each.eer),
    each.eerInterval?.map(percent).join(' to ') ?? '',
    fixed(each.minDcf),
    describeDifference(each),
  ]);
  return [
    heading(`Side by side (${nameOf(summaries[0].result)})`),
    table(['', 'EER', '95% interval', 'minDCF', 'EER against the first, paired'], rows),
    figures([detChart(summaries.map(({ curve }, i) => ({ name: rows[i][0], ...curve })))]),
  ];
}

const GROUPINGS: Record<string, string> = {
  speech: 'Speech on the shorter side',
  band: 'Band',
  references: 'References',
};

function errorsSection({ result, worst }: Summary): Html[] {
  const tables = Array.from(
    groupBy(result.breakdown, ({ by }) => by),
    ([by, groups]) =>
      table(
        [
          Object.hasOwn(GROUPINGS, by) ? GROUPINGS[by] : `The question's ${by}`,
          'Targets',
          'Non-targets',
          'FRR',
          'FAR',
          'EER',
        ],
        groups.map(({ group, targets, nontargets, frr, far, eer }) => [
          group,
          String(targets),
          String(nontargets),
          ...[frr, far, eer].map(rate),
        ]),
      ),
  );
  const shorten = prefixStripper(worst.flatMap(({ reference, question }) => [reference, question]));
  const rows = worst.map(({ label, reference, question, score, threshold, warningCodes }) => [
    label === 'target'
      ? 'target rejected'
      : `${label === 'spoof' ? 'fake' : 'non-target'} accepted`,
    ...[reference, question].map(shorten),
    ...[score, threshold].map(fixed),
    warningCodes.join(', '),
  ]);
  if (tables.length + rows.length === 0) return [];
  return [
    heading(`Where the errors are (${nameOf(result)})`),
    ...result.warnings.map(({ message }) => paragraph(`Warning: ${message}`)),
    figures(tables),
    ...(rows.length > 0
      ? [
          paragraph('The worst trials, by their distance from the threshold:'),
          table(['Error', 'Reference', 'Question', 'Score', 'Threshold', 'Warnings'], rows),
        ]
      : []),
  ];
}

/** Returns a function that strips the folder that all of `paths` share. */
function prefixStripper(paths: string[]): (name: string) => string {
  const [first = ''] = paths;
  let end = first.length;
  while (!paths.every((name) => name.startsWith(first.slice(0, end)))) end--;
  const shared = first.slice(0, end).replace(/[^/\\]*$/, '');
  return (name) => name.slice(shared.length);
}

function trainingSection(folder?: string): Html[] {
  const file = folder && path.join(folder, RUN_FILES.history);
  if (!file || !fs.existsSync(file)) return [];
  const columns = { step: ['step'], loss: ['loss'], validEer: ['validEer'] };
  const rows = [...readTable(file, { columns, required: ['step', 'loss'] })];
  const points = (column: 'loss' | 'validEer', scale: number): [number, number][] => {
    const given = rows.filter(({ cells }) => cells[column] !== '');
    const steps = numberColumn(file, given, 'step');
    return numberColumn(file, given, column).map((value, i) => [steps[i], scale * value]);
  };
  const charts = [
    lineChart('Training loss', 'Step', 'Loss', points('loss', 1)),
    lineChart('Validation EER', 'Step', 'EER (%)', points('validEer', 100)),
  ];
  return [heading('Training'), figures(charts)];
}

export function analyticsReport(
  { system, data, model, isSynthetic }: Evaluation,
  summaries: Summary[],
  detection: DetectionResult[] = [],
  compared: Compared[] = [],
  byDataset: TaskResult[] = [],
): string {
  const results = summaries.map(({ result }) => result);
  const about = [
    system !== data ? `${system} on ${data}` : `Scores from ${data}`,
    ...(isSynthetic
      ? [
          'The data or the model comes from a synthetic sample, so these results say nothing about real voices.',
        ]
      : []),
  ].map(paragraph);
  if (results.length === 0)
    return page('voxmetric analytics', [...about, ...detectionSection(detection)]);
  const histograms = summaries.map(({ result, scores }) =>
    histogramChart(
      `Scores: ${nameOf(result)}`,
      `Score (${result.scoring})`,
      { Targets: scores.targets, 'Non-targets': scores.nontargets },
      result.threshold,
    ),
  );
  return page('voxmetric analytics', [
    ...about,
    ...compared.flatMap(comparisonSection),
    ...(compared.length > 0
      ? [heading(`${compared[0].comparison.systems[0].model} in detail`)]
      : []),
    resultsTable(results),
    ...results.map((r) =>
      paragraph(
        `The ${r.task} trials${r.split === 'trials' || r.split === 'scores' ? '' : ` of the ${r.split} split`}: ${r.trialsFrom}${r.trialsNote ? `; ${r.trialsNote}` : ''}.`,
      ),
    ),
    ...[...groupBy(byDataset, ({ dataset }) => dataset as string)].flatMap(([dataset, own]) => [
      heading(`${dataset} alone`),
      resultsTable(own),
    ]),
    ...results.flatMap(methodsSection),
    ...detectionSection(detection),
    heading('Errors and scores'),
    figures([
      detChart(summaries.map(({ result, curve }) => ({ name: nameOf(result), ...curve }))),
      ...histograms,
    ]),
    ...summaries.flatMap(errorsSection),
    ...trainingSection(model?.location),
  ]);
}
