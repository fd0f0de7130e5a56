import type { Command } from 'commander';
import type { AnonymizationOptions } from '../studies/benchmarks/anonymization/benchmark.js';
import type { Condition } from '../studies/benchmarks/anonymization/run.js';
import { percent } from '../core/log.js';
import { addMapFlags } from './explain.js';
import { addCommand, addModelFlags, count, number, print, required, whole } from './flags.js';
import { addSpeechFlags, warningLines } from './speech-flags.js';

type Flags = Partial<AnonymizationOptions> & { json?: boolean };

const rates = (eerOf: (condition: Condition) => number): string =>
  `EER ${percent(eerOf('original'))} before, ${percent(eerOf('anonymized'))} after, ${percent(eerOf('bothAnonymized'))} with the enrolment anonymised too`;

export function addAnonymization(parent: Command): void {
  const command = addCommand(parent, 'anonymization', 'measure how well speakers can be hidden')
    .option('--dir <dir>', 'a corpus: its test split, or all of it if it has none')
    .option('--semitones <n>', 'the pitch shift (default: 4)', number)
    .option('--anonymized <dir>', 'use your own anonymised audio, named as the originals are')
    .option('--runs <n>', 'runs, which share no speaker (default: 2)', count)
    .option('--max-speakers <n>', 'in each run; 0 for all (default: 40)', whole)
    .option('--max-audios <n>', 'of each speaker; 0 for all (default: 10)', whole)
    .option('--examples <n>', 'targets and non-targets to map in each run (default: 2)', whole)
    .option('--seed <n>', 'decides the clips, examples and noise (default: 0)', whole)
    .option('--skip-bad-files', 'leave out unusable audio instead of stopping')
    .option('--out <dir>', 'where the results go (default: a new folder "anonymization")');
  addModelFlags(addSpeechFlags(addMapFlags(command))).action(async (flags: Flags) => {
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
