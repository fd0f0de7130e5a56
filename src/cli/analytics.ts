import type { Command } from 'commander';
import { InputError } from '../core/errors.js';
import { percent } from '../core/log.js';
import type { AnalyticsOptions, AnalyticsResult } from '../evaluation/analytics.js';
import type { Comparison } from '../evaluation/comparison.js';
import type { DetectionResult } from '../evaluation/detection.js';
import { describeDifference } from '../evaluation/difference.js';
import type { DiarizationScoreOptions } from '../evaluation/score-diarization.js';
import type { TaskResult } from '../evaluation/summary.js';
import {
  addCommand,
  addDataFlags,
  addModelFlags,
  allowSeveralDatasets,
  positiveInt,
  limitsOf,
  number,
  print,
  nonNegativeInt,
} from './flags.js';
import { addDetectorFlag, addSpeechFlags, warningLines } from './speech-flags.js';

type Switch =
  'train' | 'valid' | 'test' | 'validSet' | 'analyzeGenuine' | 'analyzeDeepfake' | 'json';
type Flags = AnalyticsOptions & DiarizationScoreOptions & Partial<Record<Switch, boolean>>;

const SWITCHES = {
  train: 'report the training split',
  valid: 'report the validation split',
  test: 'report the test split (the default)',
  'valid-set': "use the split's trial list (the default); without it, every pair",
  'analyze-genuine': 'report the speaker task (the default)',
  'analyze-deepfake': 'report the deepfake task, where there are fakes (the default)',
};

function describeResult(result: TaskResult): string {
  const {
    split,
    task,
    scoring,
    targets,
    nontargets,
    eer,
    minDcf,
    pTarget,
    speakerScoreEer,
    minADcf,
    methods = [],
    eerInterval,
    cllr,
  } = result;
  const lines = [
    `${result.dataset ? `${result.dataset}, ` : ''}${split}, ${task} (${scoring} scores; ${targets} targets, ${nontargets} non-targets)`,
    `${eer === 0 ? `no errors at the best threshold in ${targets + nontargets} trials` : `EER ${percent(eer)}`}${eerInterval ? ` (95%: ${eerInterval.map(percent).join(' to ')})` : ''}, minDCF(${pTarget}) ${minDcf.toFixed(4)}, AUC ${result.auc.toFixed(4)}${cllr === null ? '' : `, Cllr ${cllr.toFixed(4)}`}`,
    `threshold ${result.threshold.toFixed(4)} (from ${result.thresholdFrom}): FAR ${percent(result.far)}, FRR ${percent(result.frr)}`,
    speakerScoreEer !== undefined && `EER of the speaker score alone ${percent(speakerScoreEer)}`,
    minADcf !== undefined && `min a-DCF ${minADcf.toFixed(4)}`,
    ...methods.map(
      ({ method, eer, seen }, i) =>
        `${method}: EER ${percent(eer)}${seen === false ? ', unseen in training' : ''}${i === 0 ? ' (hardest)' : ''}`,
    ),
    `trials: ${result.trialsFrom}${result.trialsNote ? `; ${result.trialsNote}` : ''}`,
    ...warningLines(result),
  ];
  return lines.filter(Boolean).join('\n  ');
}

const describeDetection = (result: DetectionResult): string =>
  [
    `${result.split}, fakes with no reference (${result.genuine} genuine clips, ${result.fakes} fakes)`,
    `EER ${percent(result.eer)}, minDCF ${result.minDcf.toFixed(4)}${result.cllr === null ? '' : `, actual DCF ${result.actDcf?.toFixed(4)}, Cllr ${result.cllr.toFixed(4)}`}`,
    `at the threshold of detect: FAR ${percent(result.far)} (fakes accepted), FRR ${percent(result.frr)} (genuine clips rejected)`,
    `inconclusive ${percent(result.inconclusive)}; wrong with confidence: ${percent(result.confidentFar)} of the fakes, ${percent(result.confidentFrr)} of the genuine clips`,
  ].join('\n  ');

const describeComparison = ({ split, task, systems }: Comparison): string =>
  [
    `${split}, ${task}, side by side`,
    ...systems.map((each) =>
      [`${each.model}: EER ${percent(each.eer)}`, describeDifference(each)]
        .filter(Boolean)
        .join(', '),
    ),
  ].join('\n  ');

export function describeAnalytics({
  results,
  byDataset = [],
  detection = [],
  comparison = [],
  report,
  model,
  detector,
}: AnalyticsResult): string {
  return [
    ...[...results, ...byDataset].map(describeResult),
    ...detection.map(describeDetection),
    ...comparison.map(describeComparison),
    `Report: ${report}`,
    ...(model ? [`Model with these thresholds: ${model}`] : []),
    ...(detector ? [`Calibrated detector, for --detector: ${detector}`] : []),
  ].join('\n');
}

async function scoreTurns(flags: Flags, command: Command): Promise<void> {
  const unused = command.options.find(
    (option) =>
      command.getOptionValueSource(option.attributeName()) === 'cli' &&
      !['rttm', 'reference', 'json'].includes(option.name()),
  );
  if (unused) throw new InputError(`${unused.long} does not go with --rttm and --reference`);
  const score = (await import('../evaluation/score-diarization.js')).scoreDiarization(flags);
  const { recordings, ...total } = score;
  const rows = [...recordings, ...(recordings.length > 1 ? [{ ...total, recording: 'all' }] : [])];
  const lines = rows.map(
    ({ recording, der, missed, falseAlarm, confusion, speechSeconds }) =>
      `${recording}: DER ${percent(der)} of ${speechSeconds.toFixed(1)} s (missed speech ${percent(missed)}, false alarm ${percent(falseAlarm)}, confusion ${percent(confusion)})`,
  );
  print(flags, score, lines.join('\n'));
}

export function addAnalytics(program: Command): void {
  const command = addCommand(
    program,
    'analytics',
    'measure error rates, fit thresholds and write a report',
  );
  for (const [name, help] of Object.entries(SWITCHES))
    command.option(`--${name}`, help).option(`--no-${name}`);
  command
    .option('--trials <file>', 'score this list: of files, of clips of --dataset, or of --scores')
    .option('--audio-root <dir>', "where the list's paths start (default: its own folder)")
    .option(
      '--embeddings <file>',
      "score the list from these instead of audio: .json, .csv, .npy, .npz, or Kaldi's ark or scp",
    )
    .option('--scores <file>', 'evaluate a file of scores and labels instead of a model')
    .option('--valid-scores <file>', 'scores to fit the threshold and calibration on')
    .option('--score-column <name>', 'the column that holds the scores')
    .option('--invert-scores', 'for scores that are higher for non-targets or fakes')
    .option(
      '--compare <models...>',
      'compare these with the model on the same trials; with --scores or --embeddings, more such files',
    )
    .option('--rttm <files...>', 'measure the diarisation error of these turns instead of a model')
    .option('--reference <files...>', 'the right turns for --rttm, as RTTM')
    .option('--as-norm', "normalise scores against the model's cohort")
    .option('--p-target <prior>', 'the target prior of minDCF (default: 0.01)', number)
    .option(
      '--max-length <samples>',
      'use only the middle of each clip (default: 0, all of it)',
      nonNegativeInt,
    )
    .option('--batch-size <n>', 'no effect: batches are sized for the device', positiveInt)
    .option('--include-seen', 'also test on speakers that the model trained or validated on')
    .option('--skip-bad-files', 'leave out unusable audio instead of stopping')
    .option('--out <dir>', 'where analytics.csv and reports/ go (default: here)');
  allowSeveralDatasets(
    addDataFlags(addModelFlags(addSpeechFlags(addDetectorFlag(command)))),
  ).action(async (flags: Flags) => {
    if (flags.rttm ?? flags.reference) return scoreTurns(flags, command);
    const { trackedAnalytics } = await import('../tracking/tracked-analytics.js');
    const splits = (['train', 'valid', 'test'] as const).filter(
      (split) => flags[split] ?? split === 'test',
    );
    const [genuine, deepfake] = [flags.analyzeGenuine ?? true, flags.analyzeDeepfake ?? true];
    const wanted = { speaker: genuine, deepfake, sasv: genuine && deepfake };
    const tasks = (['speaker', 'deepfake', 'sasv'] as const).filter((task) => wanted[task]);
    if (splits.length === 0 || tasks.length === 0)
      throw new InputError(
        'every split or every task is switched off, so there is nothing to report',
      );
    const optionalSplits = flags.test === undefined && splits.length > 1 ? ['test' as const] : [];
    const result = await trackedAnalytics({
      ...flags,
      splits,
      optionalSplits,
      tasks,
      everyPair: flags.validSet === false,
      limits: limitsOf(flags),
    });
    print(flags, result, describeAnalytics(result));
  });
}
