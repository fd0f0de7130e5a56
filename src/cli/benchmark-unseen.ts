import { type Command, Option } from 'commander';
import type { UnseenOptions, UnseenResult } from '../studies/benchmarks/unseen/run.js';
import { percent } from '../core/log.js';
import { formatTable } from '../report/terminal-table.js';
import { addCommand, print, required } from './flags.js';
import { addTrainFlags, type TrainFlags, trainOptionsOf } from './train.js';

function describe({ folds, means, skipped, results }: UnseenResult): string {
  const header = 'left out,genuine,fakes,start,cosine,head,fused,FAR,FRR,inconclusive,Cllr'.split(
    ',',
  );
  const rows = folds.map((fold) => [
    fold.leftOut === 'nothing' ? fold.name : `${fold.leftOut} ${fold.name}`,
    ...[fold.genuine, fold.fakes].map(String),
    ...[
      fold.startEer,
      fold.cosineEer,
      fold.headEer,
      fold.fusedEer,
      fold.confidentFar,
      fold.confidentFrr,
      fold.inconclusive,
    ].map((rate) => (rate === undefined ? '' : percent(rate))),
    fold.cllr?.toFixed(2) ?? '',
  ]);
  return [
    "Deepfake EER of the initial model's cosine score, the trained one's, the spoof head and their fusion.",
    'FAR is the share of fakes that detect accepts with confidence, and FRR that of genuine clips that it so rejects.',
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
    "train on fakes with each corpus, family of systems and kind of channel left out in turn; it takes train's flags",
  )
    .addOption(
      new Option('--folds <kinds...>', 'what to leave out (default: all)').choices([
        'nothing',
        'corpus',
        'family',
        'channel',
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
