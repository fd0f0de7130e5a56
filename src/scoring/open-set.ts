// The threshold for naming someone among many. Each further person is one more chance for a stranger.
import { InputError } from '../core/errors.js';
import { probit } from '../core/probit.js';
import { toLlr } from './calibration.js';
import type { Decision } from './decision.js';

const DEFAULT_STRANGER_RATE = 0.05;

/**
 * The score, on usual recordings, that a stranger reaches with any of `people` at the `rate`. A linear
 * calibration implies normal scores, whose ratios have a variance of twice their mean's size (van
 * Leeuwen and Brümmer, 2013). That gives a tail for every model, far beyond what its trials reached.
 */
export function openSetThreshold(
  { calibration, conditions, thresholds }: Decision,
  people: number,
  rate = DEFAULT_STRANGER_RATE,
): number {
  if (!(rate > 0 && rate < 1))
    throw new InputError(
      `the stranger rate must lie between 0 and 1, as 0.01 does for 1%; it is ${rate}`,
    );
  const mean = conditions?.strangers.mean ?? 0;
  const deviation = Math.sqrt(-2 * toLlr(calibration, mean)) / calibration.scale;
  const each = -Math.expm1(Math.log1p(-rate) / people);
  // A calibration that separates nothing has no tail to speak of.
  return deviation > 0 && deviation < Infinity
    ? Math.max(thresholds.eer, mean - probit(each) * deviation)
    : thresholds.minDcf;
}
