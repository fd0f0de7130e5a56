import type { Command } from 'commander';
import type { AnonymizationOptions } from '../studies/benchmarks/anonymization/benchmark.js';
import type { Condition } from '../studies/benchmarks/anonymization/run.js';
import { percent } from '../core/log.js';
import { addAttributionFlags } from './explain.js';
import {
  addCommand,
  addModelFlags,
  positiveInt,
  number,
  print,
  required,
  nonNegativeInt,
} from './flags.js';
import { addSpeechFlags, warningLines } from './speech-flags.js';

type Flags = Partial<AnonymizationOptions> & { json?: boolean };

const rates = (eerOf: (condition: Condition) => number): string =>
  `EER ${percent(eerOf('original'))} before, ${percent(eerOf('anonymized'))} after, ${percent(eerOf('bothAnonymized'))} with the enrolment anonymised too`;

export function addAnonymization(parent: Command): void {
  const command = addCommand(parent, 'anonymization', 'measure how well speakers can be hidden')
    .option('--dir <dir>', 'a corpus: its test split, or all of it if it has none')
    .option('--semitones <n>', 'the pitch shift (default: 4)', number)
    .option('--anonymized <dir>', 'use your own anonymised audio, named as the originals are')
    .option('--runs <n>', 'number of runs, with disjoint speakers (default: 2)', positiveInt)
    .option('--max-speakers <n>', 'speakers in each run; 0 for all (default: 40)', nonNegativeInt)
    .option('--max-audios <n>', 'clips of each speaker; 0 for all (default: 10)', nonNegativeInt)
    .option(
      '--examples <n>',
      'target and non-target trials to draw attribution maps for, in each run (default: 2)',
      nonNegativeInt,
    )
    .option(
      '--seed <n>',
      'random seed for the clips, examples and noise (default: 0)',
      nonNegativeInt,
    )
    .option('--skip-bad-files', 'leave out unusable audio instead of stopping')
    .option('--out <dir>', 'where the results go (default: a new folder "anonymization")');
  addModelFlags(addSpeechFlags(addAttributionFlags(command))).action(async (flags: Flags) => {
    const dir = required(flags.dir, '--dir');
    const { benchmarkAnonymization } =
      await import('../studies/benchmarks/anonymization/benchmark.js');
    const result = await benchmarkAnonymization({ ...flags, dir });
    const lines = [
      `${result.anonymizer}: ${rates((condition) => result.eer[condition])}`,
      ...result.runs.map(
        (run) =>
          `  ${run.name} (${run.speakers} speakers, ${run.targets} targets, ${run.nontargets} non-targets): ${rates((condition) => run[condition].eer)}`,
      ),
      ...warningLines(result),
      `Results: ${result.folder}`,
    ];
    print(flags, result, lines.join('\n'));
  });
}
