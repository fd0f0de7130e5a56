import path from 'node:path';
import type { Command } from 'commander';
import type { Verification, VerifyOptions } from '../inference/compare.js';
import type { ModelChoice } from '../store/choose-model.js';
import { addCommand, addModelFlags, print, required } from './flags.js';
import {
  addDetectorFlag,
  addFileFlags,
  addThresholdFlags,
  type BadFile,
  CLONING_NOT_CHECKED,
  cloningLines,
  expandFolders,
  type FileFlags,
  isBad,
  mapFiles,
  ratioText,
  warningLines,
} from './speech-flags.js';

interface Flags extends ModelChoice, VerifyOptions, FileFlags {
  reference?: string[];
  question?: string[];
  audioInQuestion2?: string;
  out?: string;
  json?: boolean;
}

export function describeVerification(result: Verification): string {
  const { verdict, score, threshold, llr, deepfake } = result;
  const lines = [
    verdict,
    `speaker score ${score.toFixed(4)} (threshold ${threshold.toFixed(4)}), log-likelihood ratio ${llr.toFixed(2)}`,
    ...(deepfake ? [`genuine against fake: ${ratioText(deepfake.genuineLlr)}`] : []),
  ];
  if (deepfake && deepfake.fusedLlr !== null)
    lines.push(
      `fused ${deepfake.fusedLlr.toFixed(2)} (threshold ${deepfake.fusedThreshold?.toFixed(2)})`,
    );
  return [...lines, ...warningLines(result), ...cloningLines(result)].join('\n  ');
}

export const requireRecordings = (flags: Flags): { references: string[]; questions: string[] } => ({
  references: required(flags.reference, '--reference'),
  questions: required(flags.question, '--question'),
});

type Answer = (Verification & { path: string }) | BadFile;

const describeAnswer = (answer: Answer): string =>
  isBad(answer) ? `error: ${answer.error}` : `${answer.path}: ${describeVerification(answer)}`;

async function infer(flags: Flags): Promise<void> {
  const given = requireRecordings(flags);
  const [references, questions] = [
    await expandFolders(given.references),
    await expandFolders(given.questions),
  ];
  const all = questions.concat(flags.audioInQuestion2 ?? []);
  const write =
    flags.out === undefined
      ? undefined
      : (await import('../node/case-files.js')).caseWriter(flags.out, [...references, ...all]);
  const [embedder, { createVerifier }] = await Promise.all([
    (await import('../node/load-model.js')).loadEmbedder(flags),
    import('../inference/verifier.js'),
  ]);
  const verifier = await createVerifier(embedder, references, flags);
  const results: Answer[] = await mapFiles(all, flags, verifier.verify);
  if (!results.every(isBad)) verifier.requireChannel();
  await write?.(results);

  const [first, second] = results;
  // What was typed decides the shape, so a folder gives a list even if it holds one file.
  const isSingle =
    given.questions.length === 1 && given.questions[0] === questions[0] && !isBad(first);
  const lines = results.map((each, i) =>
    isSingle && i === 0 ? describeVerification(first) : describeAnswer(each),
  );
  const out = flags.out && path.resolve(flags.out);
  print(
    flags,
    {
      ...(isSingle ? { ...first, second } : { results }),
      note: results.every((each) => isBad(each) || each.cloningChecked)
        ? undefined
        : CLONING_NOT_CHECKED,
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
    .option('--out <file>', 'write the results to a .csv file')
    .option('--reference-audio <files...>', 'the same as --reference')
    .option('--audio-in-question <files...>', 'the same as --question')
    .option('--audio-in-question2 <file>', 'a second recording to judge');
  addModelFlags(
    addFileFlags(addThresholdFlags(addDetectorFlag(command), 'by default eer'), 'each question'),
  ).action(infer);
}
