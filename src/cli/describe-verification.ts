// The results of `infer` as text.
import type { Verification } from '../inference/compare.js';
import { CLONING_NOT_CHECKED, reasonsOf } from '../inference/warnings.js';
import { type BadFile, cloningLines, isBad, ratioText, warningLines } from './speech-flags.js';

/** Where the channels of a file hold different people, the ones that a result is for. */
function channelLine({ channel, referenceChannel, accept }: Verification): string | false {
  const chosen = [
    channel && `channel ${channel} of the question`,
    referenceChannel && `channel ${referenceChannel} of the reference`,
  ].filter(Boolean);
  return (
    chosen.length > 0 &&
    `each channel was judged; ${accept ? 'the match is in' : 'none matches, and this result is for'} ${chosen.join(' and ')}`
  );
}

export function describeVerification(result: Verification): string {
  const { verdict, score, threshold, llr, llrBound, deepfake, inconclusive, warnings } = result;
  const reasons = inconclusive ? reasonsOf(warnings) : [];
  return [
    verdict,
    ...reasons.map(({ message }) => `reason: ${message}`),
    channelLine(result),
    `speaker score ${score.toFixed(4)} (threshold ${threshold.toFixed(4)}), ${ratioText(llr)}`,
    inconclusive
      ? 'these numbers are no evidence for or against the speaker'
      : llrBound &&
        `the ratio stopped at its ${llrBound} bound: the model's calibration data supports no stronger claim`,
    deepfake && `genuine against fake: ${ratioText(deepfake.genuineLlr)}`,
    typeof deepfake?.fusedLlr === 'number' &&
      `fused ${deepfake.fusedLlr.toFixed(2)} (threshold ${deepfake.fusedThreshold?.toFixed(2)})`,
    ...warningLines({ warnings: warnings.filter((each) => !reasons.includes(each)) }),
    ...cloningLines(result),
  ]
    .filter(Boolean)
    .join('\n  ');
}

type Answer = (Verification & { path: string }) | BadFile;

/** If no question was checked for cloning, that is said once. */
export function describeAnswers(answers: Answer[]): string[] {
  const judged = answers.filter((each) => !isBad(each)) as Verification[];
  const isUnchecked = judged.length > 0 && !judged.some((each) => each.cloningChecked);
  const lines = answers.map((each) =>
    isBad(each)
      ? `error: ${each.error}`
      : `${each.path}: ${describeVerification(isUnchecked ? { ...each, cloningChecked: true } : each)}`,
  );
  return isUnchecked ? [...lines, CLONING_NOT_CHECKED] : lines;
}
