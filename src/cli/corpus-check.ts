import type { Command } from 'commander';
import { abridged, groupBy } from '../core/collections.js';
import { percent } from '../core/log.js';
import type { CheckOptions, CorpusReport } from '../corpus/checks/check.js';
import { jsonStarting, requireReplaceable } from '../host/outputs.js';
import type { EngineOptions } from '../runtime/session.js';
import type { Suspect } from '../evaluation/mislabelled.js';
import { addCommand, addDataFlags, addEngineFlags, limitsOf, print } from './flags.js';

type Flags = CheckOptions & EngineOptions & { model?: string; out?: string; json?: boolean };

/** The JSON output lists them all. */
const MAX_SHOWN = 50;

const section = (title: string, lines: string[], count = lines.length): string[] => [
  `${title}: ${count}`,
  ...lines.slice(0, MAX_SHOWN).map((line) => `  ${line}`),
  ...(lines.length > MAX_SHOWN ? [`  and ${lines.length - MAX_SHOWN} more; see --json`] : []),
];

const describeColumns = ({ columns }: CorpusReport): string[] =>
  [...groupBy(columns, ({ file }) => file)].flatMap(([file, own]) => [
    `Columns of ${file}:`,
    ...own.map(({ column, use }) => `  ${column}: ${use}`),
  ]);

function describeSplits({ splits }: CorpusReport): string[] {
  return Object.entries(splits).flatMap(([split, { speakers, files, hours, fakes, trials }]) => {
    const methods = Object.entries(fakes).map(([method, total]) => `${total} ${method}`);
    const size = `${split}: ${speakers} speakers, ${files} files, ${hours.toFixed(2)} h${methods.length > 0 ? `; fakes: ${abridged(methods)}` : ''}`;
    if (!trials) return speakers > 0 && split !== 'train' ? [size, '  trials: sampled'] : [size];
    const { list, target, nontarget, spoof } = trials;
    return [
      size,
      `  trials: ${target} target, ${nontarget} non-target, ${spoof} spoof, from ${list}`,
    ];
  });
}

function describeSuspect({ path, speaker, score, likelySpeaker, likelyScore }: Suspect): string {
  const other = likelySpeaker ? `; ${likelyScore?.toFixed(2)} against ${likelySpeaker}` : '';
  return `${path}: scores ${score.toFixed(2)} against the rest of ${speaker}${other}`;
}

function describeShortcuts({ shortcuts }: CorpusReport): string[] {
  if (!shortcuts) return shortcuts === null ? ['Shortcuts: too few speakers to test for them'] : [];
  const { accuracy, cues, found } = shortcuts;
  const each = Object.entries(cues).map(([cue, own]) => `${cue} ${percent(own)}`);
  return [
    found.length > 0
      ? `Shortcuts: ${found.join(', ').replace('together', 'the cues together')}; a detector may learn these instead of the artefacts of fakes`
      : 'Shortcuts: none found',
    `  accuracy in telling fakes from genuine clips (chance is 50%): ${each.join(', ')}; together ${percent(accuracy)}`,
  ];
}

function describeCorpus(report: CorpusReport, suspects?: Suspect[]): string {
  const { location, layout, badFiles, narrowBandFiles, leaks, duplicates, unused } = report;
  return [
    `${location} (layout: ${layout})`,
    ...describeColumns(report),
    ...describeSplits(report),
    `Narrow-band files: ${narrowBandFiles}`,
    `Bad files: ${badFiles.length}`,
    ...badFiles.map(({ path, cause }) => `  ${path}: ${cause}`),
    `Speakers who leak between splits: ${leaks.length}`,
    ...leaks.map((leak) => `  ${leak.speaker}: ${leak.splits.join(', ')}`),
    ...section(
      'Duplicate recordings',
      duplicates.map(({ across, clips }) => {
        const copies = clips.map(({ path, speaker, split }) => `${path} (${speaker}, ${split})`);
        const kind = across.length > 0 ? `a leak across ${across.join(' and ')}` : 'repeated';
        return `${kind}: ${abridged(copies)}`;
      }),
    ),
    ...section(
      'Files and folders not used',
      unused.map(
        ({ cause, count, paths }) =>
          `${abridged(paths)}: ${count > 1 ? `each of ${count}` : 'it'} ${cause}`,
      ),
      unused.reduce((sum, { count }) => sum + count, 0),
    ),
    ...describeShortcuts(report),
    ...(suspects
      ? section('Clips whose speaker is probably wrong', suspects.map(describeSuspect))
      : []),
  ].join('\n');
}

export function addCheck(corpus: Command): void {
  const command = addCommand(
    corpus,
    'check',
    'report speakers, hours, trials, bad and unused files, duplicates, leaks between splits, and shortcuts to the fakes',
  )
    .requiredOption('--dataset <name>', 'a data set, by name or path')
    .option('--model <path>', 'also list the clips that this model assigns to another speaker')
    .option('--out <file>', 'also save the report as JSON');
  addEngineFlags(addDataFlags(command)).action(async (flags: Flags) => {
    const { inspectCorpus } = await import('../corpus/checks/check.js');
    const { writeJson } = await import('../host/files.js');
    const { readModel } = await import('../node/model-file.js');
    const { findMislabelled } = await import('../evaluation/mislabelled.js');
    if (flags.out) requireReplaceable(flags.out, jsonStarting('location'));
    const model = flags.model === undefined ? undefined : await readModel({ model: flags.model });
    const { report, usable } = await inspectCorpus({ ...flags, limits: limitsOf(flags) });
    const suspects = model && (await findMislabelled(model, usable, flags));
    if (flags.out) writeJson(flags.out, { version: 1, ...report, suspects });
    print(flags, { ...report, suspects }, describeCorpus(report, suspects));
  });
}
