// From scores to a decision.
import { type Calibration, toLlr } from './calibration.js';
import type { Decision } from './decision.js';
import { softplus } from './metrics.js';

type Verdict = 'same speaker' | 'different speaker' | 'likely deepfake';

/**
 * The log-likelihood ratio of "this speaker, genuine" against "someone else or a fake", from the
 * ratios against each of the two, which are taken to be equally likely.
 */
export const fuse = (speakerLlr: number, genuineLlr: number): number =>
  Math.LN2 + speakerLlr - softplus(speakerLlr - genuineLlr);

/** At this threshold, speech that is clearly genuine is judged just as by its speaker score. */
export const fusedThreshold = ({ calibration, thresholds }: Decision): number =>
  Math.LN2 + toLlr(calibration, thresholds.eer);

export interface Judgement {
  /** Higher means more alike. */
  score: number;
  threshold: number;
  /** Whether the verdict is "same speaker". */
  accept: boolean;
  verdict: Verdict;
  /** The natural-log likelihood ratio of the same speaker against another. */
  llr: number;
  /** Null when the model was never trained on fakes, and so cannot judge them. */
  deepfake: {
    /** The spoof head's output; higher means more like a fake. */
    spoofScore: number;
    /** The log-likelihood ratio of genuine against fake. */
    genuineLlr: number;
    fusedLlr: number;
    fusedThreshold: number;
  } | null;
}

export function judge(
  score: number,
  decision: Decision,
  spoof?: { score: number; calibration: Calibration },
  threshold = decision.thresholds.eer,
): Judgement {
  const llr = toLlr(decision.calibration, score);
  if (!spoof) {
    const accept = score >= threshold;
    return {
      score,
      threshold,
      accept,
      verdict: accept ? 'same speaker' : 'different speaker',
      llr,
      deepfake: null,
    };
  }
  const genuineLlr = toLlr(spoof.calibration, spoof.score);
  // Another threshold moves the demand on the voice, and leaves the one on genuineness alone.
  const voiceLlr = toLlr(decision.calibration, score - threshold + decision.thresholds.eer);
  const deepfake = {
    spoofScore: spoof.score,
    genuineLlr,
    fusedLlr: fuse(voiceLlr, genuineLlr),
    fusedThreshold: fusedThreshold(decision),
  };
  const accept = score >= threshold && deepfake.fusedLlr >= deepfake.fusedThreshold;
  const isFake = genuineLlr < 0 || (score >= threshold && genuineLlr < voiceLlr);
  const verdict = accept ? 'same speaker' : isFake ? 'likely deepfake' : 'different speaker';
  return { score, threshold, accept, verdict, llr, deepfake };
}
