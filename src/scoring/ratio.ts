// The log-likelihood ratio that is reported for a score.
import { toLlr } from './calibration.js';
import type { TrialDecision } from './conditions.js';
import type { Bounds, Decision } from './decision.js';

/** For a model that does not store its own: what forty trials of each kind could support. */
const CAUTIOUS_BOUNDS: Bounds = [-Math.log(40), Math.log(40)];

export interface Ratio {
  /** The natural-log likelihood ratio of the same speaker against another. */
  llr: number;
  /** Set if the ratio stopped at the most that the calibration data supports. */
  llrBound: 'lower' | 'upper' | null;
}

export const boundsOf = ({ bounds = CAUTIOUS_BOUNDS }: Pick<Decision, 'bounds'>): Bounds => bounds;

/** A score that reaches the model's own threshold is no evidence against the speaker. */
function fittedLlr({ calibration, thresholds }: Decision, score: number): number {
  const llr = toLlr(calibration, score);
  return score >= thresholds.eer ? Math.max(0, llr) : llr;
}

/**
 * Less speech never gives more evidence, so this is the weakest ratio that the score gets with as
 * much speech or more. The fit is linear in each side's shortness, so that is at one of its ends.
 * Likewise, it is the weakest for anything that the kind of voice may add to the score.
 */
export function ratioOf(decision: Decision & Partial<TrialDecision>, score: number): Ratio {
  const { doubt = 0, isCovered = true, withMoreSpeech } = decision;
  if (!isCovered) return { llr: 0, llrBound: null };
  const llrs = [decision, ...(withMoreSpeech?.() ?? [])].flatMap((each) => [
    fittedLlr(each, score),
    fittedLlr(each, score + doubt),
  ]);
  const llr = Math.max(0, Math.min(...llrs)) + Math.min(0, Math.max(...llrs));
  const [lower, upper] = boundsOf(decision);
  if (llr > upper) return { llr: upper, llrBound: 'upper' };
  return llr < lower ? { llr: lower, llrBound: 'lower' } : { llr, llrBound: null };
}
