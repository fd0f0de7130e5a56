import type { Command } from 'commander';
import type { RecordingsOptions, RecordingsResult } from '../studies/benchmarks/recordings/run.js';
import { percent } from '../core/log.js';
import { formatTable } from '../report/terminal-table.js';
import { addCommand, addModelFlags, print } from './flags.js';

const rates = (shares: Record<string, number>): string =>
  Object.entries(shares)
    .map(([code, share]) => `${code} ${percent(share)}`)
    .join(', ');

function describe({ rows, falseAlarms, found, noises, inferSeconds }: RecordingsResult): string {
  const header = ['', 'FAR', 'FRR', 'EER', 'Cllr', 'min Cllr', 'refused', 'target'];
  const body = rows.map(({ condition, far, frr, eer, cllr, minCllr, refused, meetsTarget }) => [
    condition,
    ...[far, frr, eer].map(percent),
    ...[cllr, minCllr].map((bits) => bits.toFixed(3)),
    String(refused),
    meetsTarget === undefined ? '' : meetsTarget ? 'met' : 'MISSED',
  ]);
  return [
    ...formatTable([header, ...body], { align: ['left', 'right'] }),
    `False alarms: ${rates(falseAlarms)}`,
    `Detected: ${rates(found)}`,
    noises && `Noises refused: ${noises.refused} of ${noises.of}`,
    inferSeconds &&
      `Wall time of infer: ${inferSeconds.usual.toFixed(2)} s, and ${inferSeconds.withoutVad.toFixed(2)} s with --no-vad`,
  ]
    .filter(Boolean)
    .join('\n');
}

export function addRecordings(parent: Command): void {
  const command = addCommand(
    parent,
    'recordings',
    "measure the errors at a model's threshold with silence, music, a telephone or little speech",
  )
    .requiredOption('--trials <file>', 'a trial list of clean speech')
    .option('--audio-root <dir>', "where the list's paths start (default: its own folder)")
    .option('--noise <dir>', 'sounds without speech, which should be refused')
    .option('--no-timing', 'do not time the infer command');
  addModelFlags(command).action(async (flags: RecordingsOptions & { json?: boolean }) => {
    const { benchmarkRecordings } = await import('../studies/benchmarks/recordings/run.js');
    const result = await benchmarkRecordings(flags);
    print(flags, result, describe(result));
  });
}
