import type { Command } from 'commander';
import type { Verification, VerifyOptions } from '../inference/compare.js';
import type { ModelChoice } from '../store/choose-model.js';
import { addCommand, addModelFlags, print, required } from './flags.js';
import {
  addPartFlags,
  addThresholdFlags,
  type PartFlags,
  warningLines,
  withTimeRange,
} from './speech-flags.js';

interface Flags extends ModelChoice, VerifyOptions, PartFlags {
  reference?: string[];
  referenceAudio?: string[];
  question?: string;
  audioInQuestion?: string;
  audioInQuestion2?: string;
  json?: boolean;
}

const CANNOT_JUDGE =
  'This model was never trained on fakes, so it cannot judge whether the recording is a deepfake.';

export function describeVerification({
  verdict,
  score,
  threshold,
  llr,
  deepfake,
  warnings,
}: Verification): string {
  const lines = [
    verdict,
    `speaker score ${score.toFixed(4)} (threshold ${threshold.toFixed(4)}), log-likelihood ratio ${llr.toFixed(2)}`,
  ];
  const warned = warningLines({ warnings });
  if (!deepfake) return [...lines, ...warned, CANNOT_JUDGE].join('\n  ');
  const { genuineLlr, fusedLlr, fusedThreshold } = deepfake;
  lines.push(
    `genuine against fake: log-likelihood ratio ${genuineLlr.toFixed(2)}`,
    `fused ${fusedLlr.toFixed(2)} (threshold ${fusedThreshold.toFixed(2)})`,
  );
  return [...lines, ...warned].join('\n  ');
}

export const requireRecordings = (flags: Flags): { references: string[]; question: string } => ({
  references: required(flags.reference ?? flags.referenceAudio, '--reference'),
  question: required(flags.question ?? flags.audioInQuestion, '--question'),
});

export function addInfer(program: Command): void {
  const command = addCommand(
    program,
    'infer',
    'is this recording the person in the reference, someone else, or a deepfake?',
  )
    .option('--reference <files...>', 'recordings of the known speaker')
    .option('--question <file>', 'the recording in question')
    .option('--reference-audio <files...>', 'the same as --reference')
    .option('--audio-in-question <file>', 'the same as --question')
    .option('--audio-in-question2 <file>', 'a second recording to judge');
  addModelFlags(addPartFlags(addThresholdFlags(command, 'by default eer'), 'the question')).action(
    async (flags: Flags) => {
      const { references, question } = requireRecordings(flags);
      const { loadModel } = await import('../node/load-model.js');
      const model = await loadModel(flags);
      const result = await model.verify(references, await withTimeRange(question, flags), flags);
      const second = flags.audioInQuestion2
        ? await model.verify(references, await withTimeRange(flags.audioInQuestion2, flags), flags)
        : undefined;
      const text =
        describeVerification(result) +
        (second ? `\n${flags.audioInQuestion2}: ${describeVerification(second)}` : '');
      print(
        flags,
        {
          ...result,
          note: result.deepfake ? undefined : CANNOT_JUDGE,
          second,
          model: model.location,
        },
        text,
      );
    },
  );
}
