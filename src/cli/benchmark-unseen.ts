import { type Command, Option } from 'commander';
import type { UnseenOptions, UnseenResult } from '../studies/benchmarks/unseen/run.js';
import { percent } from '../core/log.js';
import { formatTable } from '../report/terminal-table.js';
import { addCommand, print, required } from './flags.js';
import { addTrainFlags, type TrainFlags, trainOptionsOf } from './train.js';

function describe({ folds, means, skipped, results }: UnseenResult): string {
  const header = ['left out', 'genuine', 'fakes', 'start', 'cosine', 'head', 'fused', 'FAR', 'FRR'];
  const rows = folds.map(
    ({ leftOut, name, genuine, fakes, startEer, cosineEer, headEer, fusedEer, far, frr }) => [
      leftOut === 'nothing' ? name : `${leftOut} ${name}`,
      ...[genuine, fakes].map(String),
      ...[startEer, cosineEer, headEer, fusedEer, far, frr].map((rate) =>
        rate === undefined ? '' : percent(rate),
      ),
    ],
  );
  return [
    "Deepfake EER of the initial model's cosine score, the trained one's, the spoof head and their fusion.",
    'FAR is the share of fakes that detect accepts, and FRR that of genuine clips that it rejects.',
    ...formatTable([header, ...rows], { align: ['left', 'right'] }),
    ...Object.entries(means).map(
      ([kind, eer]) => `Mean fused EER with a ${kind} left out: ${percent(eer)}`,
    ),
    ...(skipped.length > 0
      ? [
          `Not measured, as there are no fakes to train or test on: ${skipped.map(({ name }) => name).join(', ')}`,
        ]
      : []),
    `Results: ${results}`,
  ].join('\n');
}

export function addUnseen(parent: Command): void {
  const command = addCommand(
    parent,
    'unseen',
    "train on fakes with each corpus, and each family of systems, left out in turn; it takes train's flags",
  )
    .addOption(
      new Option('--folds <kinds...>', 'what to leave out (default: all three)').choices([
        'nothing',
        'corpus',
        'family',
      ]),
    )
    .option(
      '--corpus-column <name>',
      "the column that holds a clip's corpus (default: corpus, or else the speaker's id up to a dash)",
    )
    .option(
      '--family-column <name>',
      "the column that holds a fake's family (default: family, or else the method up to a dash)",
    );
  addTrainFlags(command).action(async (flags: TrainFlags & Omit<UnseenOptions, 'resume'>) => {
    const { benchmarkUnseen } = await import('../studies/benchmarks/unseen/run.js');
    const result = await benchmarkUnseen({
      ...trainOptionsOf(flags),
      dataset: required(flags.dataset, '--dataset'),
    });
    print(flags, result, describe(result));
  });
}
