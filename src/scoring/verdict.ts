// From scores to a decision.
import { mean } from '../core/vectors.js';
import { type Calibration, toLlr } from './calibration.js';
import type { Decision } from './decision.js';
import { softplus } from './metrics.js';
import { type Ratio, ratioOf } from './ratio.js';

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
  /** Null when the model was never trained on fakes, and so cannot judge them. */
  deepfake: {
    /** The spoof head's output; higher means more like a fake. */
    spoofScore: number;
    /** The log-likelihood ratio of genuine against fake. */
    genuineLlr: number;
    fusedLlr: number;
    /** The fused ratio reaches it exactly when the spoof head lets the recording pass. */
    fusedThreshold: number;
  } | null;
}

/** The spoof head's outputs for the question, and for the references that have one. */
export interface SpoofScores {
  score: number;
  references?: number[];
  calibration: Calibration;
}

/**
 * The lowest genuine-against-fake log-likelihood ratio that passes. References are genuine, so a
 * low ratio on them comes from their recording channel, and a question that scores no lower passes.
 */
export const minGenuineLlr = ({ references = [], calibration }: SpoofScores): number =>
  references.length === 0 ? 0 : Math.min(0, toLlr(calibration, mean(references)));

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
  spoof: SpoofScores,
): NonNullable<Judgement['deepfake']> {
  const [llr, genuineLlr] = [
    toLlr(decision.calibration, score),
    toLlr(spoof.calibration, spoof.score),
  ];
  const cloneLlr = toLlr(cloneEvidenceCalibration(decision), score);
  return {
    spoofScore: spoof.score,
    genuineLlr,
    fusedLlr: fuse(llr, cloneLlr + genuineLlr),
    fusedThreshold: fuse(llr, cloneLlr + minGenuineLlr(spoof)),
  };
}

/** `threshold` applies to the speaker score. It changes no likelihood ratio, nor the spoof test. */
export function judge(
  score: number,
  decision: Decision,
  spoof?: SpoofScores,
  threshold = decision.thresholds.eer,
): Judgement {
  const deepfake = spoof ? fakeEvidence(score, decision, spoof) : null;
  const isFake = spoof && deepfake && deepfake.genuineLlr < minGenuineLlr(spoof);
  const accept = !isFake && score >= threshold;
  const verdict = accept ? 'same speaker' : isFake ? 'likely deepfake' : 'different speaker';
  return { score, threshold, accept, verdict, ...ratioOf(decision, score), deepfake };
}
