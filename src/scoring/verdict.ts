// From scores to a decision.

import { type Calibration, toLlr } from './calibration.js';
import type { Decision } from './decision.js';
import { softplus } from './metrics.js';
import { type Ratio, ratioOf } from './ratio.js';
import { isChecked, type SpoofFinding } from './spoof.js';

type Verdict = 'same speaker' | 'different speaker' | 'likely deepfake' | 'inconclusive';

/**
 * The log-likelihood ratio of "this speaker, genuine" against "someone else or a fake", from the
 * ratios against each of the two, which are taken to be equally likely.
 */
export const fuse = (speakerLlr: number, genuineLlr: number): number =>
  Math.LN2 + speakerLlr - softplus(speakerLlr - genuineLlr);

export interface Judgement extends Ratio {
  /** Higher means more alike. */
  score: number;
  threshold: number;
  /** Whether the verdict is "same speaker". */
  accept: boolean;
  verdict: Verdict;
  /** Whether a spoof head or a detector could have told a clone. If not, a match is of the voice alone. */
  cloningChecked: boolean;
  /** Null without a spoof head or a detector. The ratios are null while a detector is uncalibrated. */
  deepfake:
    | (Omit<SpoofFinding, 'doubt'> & {
        fusedLlr: number | null;
        /** The fused ratio reaches it exactly when the recording does not seem fake. */
        fusedThreshold: number | null;
      })
    | null;
}

/**
 * The evidence against a clone that the speaker score adds, since clones score a little below their
 * speaker. It is correlated with the spoof head's evidence, so it gets half the weight.
 */
export const cloneEvidenceCalibration = ({ cloneCalibration }: Decision): Calibration => ({
  scale: (cloneCalibration?.scale ?? 0) / 2,
  offset: (cloneCalibration?.offset ?? 0) / 2,
});

function fakeEvidence(
  score: number,
  decision: Decision,
  { spoofScore, genuineLlr, fake }: SpoofFinding,
): NonNullable<Judgement['deepfake']> {
  const llr = toLlr(decision.calibration, score);
  const cloneLlr = toLlr(cloneEvidenceCalibration(decision), score);
  return {
    spoofScore,
    genuineLlr,
    fake,
    fusedLlr: genuineLlr === null ? null : fuse(llr, cloneLlr + genuineLlr),
    fusedThreshold: genuineLlr === null ? null : fuse(llr, cloneLlr),
  };
}

/** `threshold` applies to the speaker score. It changes no likelihood ratio, nor the spoof test. */
export function judge(
  score: number,
  decision: Decision,
  spoof?: SpoofFinding,
  threshold = decision.thresholds.eer,
): Judgement {
  const deepfake = spoof ? fakeEvidence(score, decision, spoof) : null;
  const isFake = spoof?.fake;
  const accept = !isFake && score >= threshold;
  const verdict = accept ? 'same speaker' : isFake ? 'likely deepfake' : 'different speaker';
  return {
    score,
    threshold,
    accept,
    verdict,
    ...ratioOf(decision, score),
    cloningChecked: isChecked(spoof),
    deepfake,
  };
}
