import path from 'node:path';
import { type Command, Option } from 'commander';
import { InputError } from '../core/errors.js';
import type { ScoreOptions } from '../evaluation/score-pairs.js';
import { addCommand, addModelFlags, print, required } from './flags.js';
import { addDetectorFlag, addSpeechFlags, addThresholdFlags } from './speech-flags.js';

type Flags = ScoreOptions & { trials?: string; format: string; out?: string; json?: boolean };

async function score(flags: Flags): Promise<void> {
  const { format: name, out, embeddings } = flags;
  const list = required(flags.trials, '--trials');
  const { readClipNames, readPairs } = await import('../corpus/trials/pair-list.js');
  const { requirePlainNames, SCORE_FORMATS } = await import('../evaluation/score-formats.js');
  const { scorePairList } = await import('../evaluation/score-pairs.js');
  const { writeAtomically } = await import('../host/files.js');
  const { requireReplaceable } = await import('../host/outputs.js');
  const format = SCORE_FORMATS[name];
  if (out !== undefined) requireReplaceable(out, format.start, [list].concat(embeddings ?? []));
  // A countermeasure needs no reference, so each clip stands on both sides.
  const pairs =
    name === 'asvspoof5-cm'
      ? [...new Set(readClipNames(list))].map((clip) => ({ reference: clip, question: clip }))
      : readPairs(list);
  if (pairs.length === 0) throw new InputError(`${list}: has no trials`);
  requirePlainNames(pairs, name);

  const { scores, model } = await scorePairList(list, pairs, {
    ...flags,
    needsDetector: name === 'asvspoof5-cm',
  });
  const text = format.text(scores, flags);
  if (out !== undefined) writeAtomically(out, text);
  const written = out && path.resolve(out);
  const count = scores.filter((pair) => 'score' in pair).length;
  print(
    flags,
    { scores, model, out: written },
    written
      ? `Scored ${count} of ${scores.length} trials, and wrote ${written}`
      : text.replace(/\n$/, ''),
  );
}

export function addScore(program: Command): void {
  const command = addCommand(program, 'score', 'score a list of pairs, which needs no labels')
    .option('--trials <file>', 'the list: a reference and a question in each row')
    .option('--audio-root <dir>', "where the list's recordings are (default: its own folder)")
    .option(
      '--embeddings <file>',
      "score from these instead of audio: .json, .csv, .npy, .npz, or Kaldi's ark or scp",
    )
    .option('--out <file>', 'write the scores there (default: print them)')
    .addOption(
      new Option('--format <name>', "a table, or a challenge's submission form")
        .choices(['table', 'voxsrc', 'asvspoof5', 'asvspoof5-cm'])
        .default('table'),
    )
    .option('--data-root <dir>', 'where named data sets are (default: data)')
    .option('--skip-bad-files', 'go on without the trials of unusable files');
  addModelFlags(
    addSpeechFlags(addThresholdFlags(addDetectorFlag(command), 'by default eer')),
  ).action(score);
}
