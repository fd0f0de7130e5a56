import type { Command } from 'commander';
import type { CaseResult } from '../studies/benchmarks/case/result.js';
import type { CaseOptions } from '../studies/benchmarks/case/run.js';
import { percent } from '../core/log.js';
import { formatTable } from '../report/terminal-table.js';
import { addCommand, addModelFlags, list, print } from './flags.js';
import { addSpeechFlags, warningLines } from './speech-flags.js';

function describe(result: CaseResult): string {
  const { model_name, clean_eer, absolute_eer, degradation_factor, category_breakdown } = result;
  return [
    `${model_name}: clean EER ${percent(clean_eer)}, absolute EER ${percent(absolute_eer)}, degradation ${(100 * degradation_factor).toFixed(2)} points`,
    ...formatTable(
      Object.entries(category_breakdown).map(([category, eer]) => [category, percent(eer)]),
      { align: ['left', 'right'], indent: 2 },
    ),
    ...result.caveats,
    ...warningLines(result),
    `Result: ${result.file}`,
    `Report: ${result.report}`,
  ].join('\n');
}

export function addCase(parent: Command): void {
  const command = addCommand(
    parent,
    'case',
    'measure how codecs, microphones, noise, rooms and playback raise the EER',
  )
    .requiredOption('--dir <dir>', 'the CASE benchmark, or a folder made by corpus degrade')
    .option('--out <dir>', 'folder for the result, report and scores (default: a new reports/case)')
    .option('--protocols <names...>', 'protocols or categories (default: all found)', list)
    .option('--name <text>', "the model's name in the report")
    .option('--compare <files...>', "other models' result files, to show in the report")
    .option('--skip-bad-files', 'leave out unusable audio instead of stopping');
  addModelFlags(addSpeechFlags(command)).action(async (flags: CaseOptions & { json?: boolean }) => {
    const { benchmarkCase } = await import('../studies/benchmarks/case/run.js');
    const result = await benchmarkCase(flags);
    print(flags, result, describe(result));
  });
}
