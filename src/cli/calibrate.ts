import type { Command } from 'commander';
import { percent } from '../core/log.js';
import type { Estimate } from '../evaluation/cross-validation.js';
import type { CalibrateOptions, CalibrateResult } from '../interop/calibrate.js';
import {
  addCommand,
  addDataFlags,
  addEngineFlags,
  limitsOf,
  number,
  print,
  required,
} from './flags.js';
import { addSpeechFlags } from './speech-flags.js';

const rate = (name: string, { value, interval: [low, high] }: Estimate): string =>
  value === 0
    ? `${name}: no errors in these trials, but it may be as high as ${percent(high)}`
    : `${name} ${percent(value)} (95%: ${percent(low)} to ${percent(high)})`;

function describe(result: CalibrateResult): string {
  const { model, threshold, bounds, recordings, speakers } = result;
  const range = (values: number[], digits: number): string =>
    values.map((value) => value.toFixed(digits)).join(' to ');
  const details =
    'eer' in result
      ? [
          `${recordings} recordings of ${speakers} speakers: ${result.targets} target and ${result.nontargets} non-target trials`,
          `threshold ${threshold.toFixed(4)} (${range(result.thresholdRange, 4)} with some speakers left out)`,
          `cross-validated over speakers: Cllr ${result.cllr.toFixed(4)}`,
          ...[rate('EER', result.eer), rate('FAR', result.far), rate('FRR', result.frr)].map(
            (line) => `  ${line}`,
          ),
        ]
      : [
          `${recordings} recordings that seem to be of ${speakers} people; ${result.samePairs} pairs seem to be of one person, and were left out`,
          `threshold ${threshold.toFixed(4)}, which accepts ${percent(result.far.value)} of the other ${result.nontargets} pairs (95%: ${result.far.interval.map(percent).join(' to ')})`,
          `cannot be fitted without labels: ${result.notFitted.join('; ')}`,
        ];
  return [
    `Wrote ${model}`,
    ...details,
    `log-likelihood ratios stay within ${range(bounds, 2)}`,
    'use it as --model',
  ].join('\n  ');
}

export function addCalibrate(program: Command): void {
  const command = addCommand(
    program,
    'calibrate',
    "fit a model's thresholds and likelihood ratios to your own population",
  )
    .option(
      '--model <path>',
      'a run folder, an ONNX file, or a name such as campplus (default: the newest run)',
    )
    .option('--dataset <name>', 'recordings of that population, by name or path')
    .option('--unlabelled', 'take loose recordings of many people, who may recur')
    .option(
      '--far <rate>',
      'the share of strangers to accept (default: 0.01 with --unlabelled, else the equal error rate)',
      number,
    )
    .option('--out <path>', 'a new folder or ONNX file (default: a folder under checkpoints/)')
    .option('--skip-bad-files', 'leave out unusable audio instead of stopping');
  addEngineFlags(addDataFlags(addSpeechFlags(command))).action(
    async (flags: Partial<CalibrateOptions> & { json?: boolean }) => {
      const dataset = required(flags.dataset, '--dataset');
      const { calibrate } = await import('../interop/calibrate.js');
      const result = await calibrate({ ...flags, dataset, limits: limitsOf(flags) });
      print(flags, result, describe(result));
    },
  );
}
