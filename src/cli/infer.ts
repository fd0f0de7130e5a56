import path from 'node:path';
import type { Command } from 'commander';
import type { VerifyOptions } from '../inference/compare.js';
import { cloningNote } from '../inference/warnings.js';
import type { ModelChoice } from '../store/choose-model.js';
import { addCommand, addModelFlags, print, required } from './flags.js';
import {
  addDetectorFlag,
  addFileFlags,
  addThresholdFlags,
  expandFolders,
  type FileFlags,
  isBad,
  mapFiles,
} from './speech-flags.js';

interface Flags extends ModelChoice, VerifyOptions, FileFlags {
  reference?: string[];
  question?: string[];
  audioInQuestion2?: string;
  out?: string;
  json?: boolean;
}

export const requireRecordings = (flags: Flags): { references: string[]; questions: string[] } => ({
  references: required(flags.reference, '--reference'),
  questions: required(flags.question, '--question'),
});

async function writerFor(
  out: string,
  command: Command,
  [references, questions]: string[][],
): ReturnType<typeof import('../node/case-files.js').caseWriter> {
  const { caseWriter } = await import('../node/case-files.js');
  const { repeatCommand } = await import('./repeat-command.js');
  const flags = command.opts<Flags>();
  return caseWriter(out, {
    references,
    questions: questions.concat(flags.audioInQuestion2 ?? []),
    range: { startSeconds: flags.start, endSeconds: flags.end },
    options: flags,
    folder: process.cwd(),
    // A folder may gain files, and the default model changes with each run.
    commandFor: (model) =>
      repeatCommand(command, {
        '--model': [model],
        '--reference': references,
        '--question': questions,
      }),
  });
}

async function infer(flags: Flags, command: Command): Promise<void> {
  const given = requireRecordings(flags);
  const references = await expandFolders(given.references);
  const questions = await expandFolders(given.questions);
  const write =
    flags.out === undefined
      ? undefined
      : await writerFor(flags.out, command, [references, questions]);
  const [embedder, { createVerifier }, { describeAnswers, describeVerification }] =
    await Promise.all([
      (await import('../node/load-model.js')).loadEmbedder(flags),
      import('../inference/verifier.js'),
      import('./describe-verification.js'),
    ]);
  const verifier = await createVerifier(embedder, references, flags);
  const all = questions.concat(flags.audioInQuestion2 ?? []);
  const results = await mapFiles(all, flags, verifier.verify);
  if (!results.every(isBad)) verifier.requireChannel();
  await write?.(results, embedder.model);

  const [first, ...rest] = results;
  // What was typed decides the shape, so a folder gives a list even if it holds one file.
  const isSingle =
    given.questions.length === 1 && given.questions[0] === questions[0] && !isBad(first);
  const lines = isSingle
    ? [describeVerification(first), ...describeAnswers(rest)]
    : describeAnswers(results);
  const out = flags.out && path.resolve(flags.out);
  print(
    flags,
    {
      ...(isSingle ? { ...first, second: rest[0] } : { results }),
      note: cloningNote(results.every((each) => isBad(each) || each.cloningChecked)),
      model: embedder.model.location,
      out,
    },
    [...lines, ...(out ? [`Wrote ${out}`] : [])].join('\n'),
  );
}

export function addInfer(program: Command): void {
  const command = addCommand(
    program,
    'infer',
    'is this recording the person in the reference, someone else, or a deepfake?',
  )
    .option('--reference <files...>', 'recordings of the known speaker, or a folder of them')
    .option('--question <files...>', 'recordings in question, or a folder; each is judged alone')
    .option('--out <file>', 'write a table (.csv), or a case report with the audio (.html)')
    .option('--reference-audio <files...>', 'the same as --reference')
    .option('--audio-in-question <files...>', 'the same as --question')
    .option('--audio-in-question2 <file>', 'a second recording to judge');
  addModelFlags(
    addFileFlags(addThresholdFlags(addDetectorFlag(command), 'by default eer'), 'each question'),
  ).action(infer);
}
