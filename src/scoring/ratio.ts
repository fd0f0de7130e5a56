// The log-likelihood ratio that is reported for a score.
import { toLlr } from './calibration.js';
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

export function ratioOf(decision: Decision, score: number): Ratio {
  const [lower, upper] = boundsOf(decision);
  const isAbove = score >= decision.thresholds.eer;
  const llr = Math[isAbove ? 'max' : 'min'](0, toLlr(decision.calibration, score));
  if (llr > upper) return { llr: upper, llrBound: 'upper' };
  return llr < lower ? { llr: lower, llrBound: 'lower' } : { llr, llrBound: null };
}
