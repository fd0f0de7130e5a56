import type { Command } from 'commander';
import {
  formatPValue,
  figure,
  type VipbenchResult,
} from '../studies/benchmarks/vipbench/result.js';
import type { VipbenchOptions } from '../studies/benchmarks/vipbench/run.js';
import { formatTable } from '../report/terminal-table.js';
import { addCommand, addModelFlags, print, nonNegativeInt } from './flags.js';
import { addSpeechFlags, warningLines } from './speech-flags.js';

function describe({
  pairs,
  listeners,
  models,
  caveats,
  warnings,
  file,
  report,
}: VipbenchResult): string {
  return [
    `${pairs} pairs; the noise ceiling of R² is ${figure(listeners?.ceiling)}`,
    ...models.flatMap(
      ({ name, layers, agreement, majority, similarity: { directed }, transfer }) => [
        layers ? `${name}, layer ${[...new Set(layers.chosen)].join(' or ')}` : name,
        ...formatTable(
          [
            [
              'agreement',
              `r ${figure(agreement.pearson)}, R² ${figure(agreement.r2)}, share of the ceiling ${figure(agreement.shareOfCeiling)}`,
            ],
            ['majority', `AUC ${figure(majority.auc)}, calibrated ECE ${figure(majority.ece)}`],
            [
              'similarity',
              `Spearman ${figure(directed.spearman)}, Mantel p ${formatPValue(directed.p)}`,
            ],
            [
              'transfer',
              `R² ${figure(transfer.r2)}, against ${figure(transfer.oracleR2)} if fitted on synthetic speech`,
            ],
          ],
          { indent: 2 },
        ),
      ],
    ),
    ...caveats,
    ...warningLines({ warnings }),
    `Result: ${file}`,
    `Report: ${report}`,
  ].join('\n');
}

export function addVipbench(parent: Command): void {
  const command = addCommand(
    parent,
    'vipbench',
    'measure how well a model agrees with listeners on whether two clips have the same speaker',
  )
    .requiredOption('--dir <dir>', 'the VIPBench data set')
    .option(
      '--embeddings <files...>',
      "score these .npz files, folders of them, or names in the data set's embeddings/; the audio is then used only with --model",
    )
    .option(
      '--out <dir>',
      'folder for the result, report and scores (default: a new reports/vipbench)',
    )
    .option('--name <text>', "the model's name in the report")
    .option(
      '--seed <n>',
      'random seed for the folds, samples and permutations (default: 0)',
      nonNegativeInt,
    )
    .option('--skip-bad-files', 'leave out pairs with unusable clips instead of stopping');
  addModelFlags(addSpeechFlags(command)).action(
    async (flags: VipbenchOptions & { json?: boolean }) => {
      const { benchmarkVipbench } = await import('../studies/benchmarks/vipbench/run.js');
      const result = await benchmarkVipbench(flags);
      print(flags, result, describe(result));
    },
  );
}
