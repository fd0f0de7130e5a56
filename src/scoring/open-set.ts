// The threshold for open-set identification. Each enrolled speaker is one more chance of falsely
// accepting an impostor.
import { InputError } from '../core/errors.js';
import { probit } from '../core/probit.js';
import { toLlr } from './calibration.js';
import type { Decision } from './decision.js';

const DEFAULT_STRANGER_RATE = 0.05;

/** The standard deviation of strangers' scores that the calibration implies; NaN if it separates nothing. */
export const strangerDeviation = ({ calibration, conditions }: Decision): number =>
  Math.sqrt(-2 * toLlr(calibration, conditions?.strangers.mean ?? 0)) / calibration.scale;

/**
 * The score, on typical recordings, that an impostor reaches against any of `numSpeakers` with
 * probability `rate`. A linear calibration implies normal scores, whose log-likelihood ratios have
 * a variance of twice their mean's size (van Leeuwen and Brümmer, 2013). That extrapolates the tail
 * far beyond the model's validation trials.
 */
export function openSetThreshold(
  decision: Decision,
  numSpeakers: number,
  rate = DEFAULT_STRANGER_RATE,
): number {
  if (!(rate > 0 && rate < 1))
    throw new InputError(
      `the stranger rate must lie between 0 and 1, as 0.01 does for 1%; it is ${rate}`,
    );
  const { conditions, thresholds } = decision;
  const mean = conditions?.strangers.mean ?? 0;
  const deviation = strangerDeviation(decision);
  const farPerSpeaker = -Math.expm1(Math.log1p(-rate) / numSpeakers);
  // A calibration that separates nothing has no tail to speak of.
  return deviation > 0 && deviation < Infinity
    ? Math.max(thresholds.eer, mean - probit(farPerSpeaker) * deviation)
    : thresholds.minDcf;
}
