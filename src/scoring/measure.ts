// The public metric functions, which validate their input.
import { InputError } from '../core/errors.js';
import * as calibration from './calibration.js';
import * as metrics from './metrics.js';

/** The scores of the trials that should be accepted, and of those that should not. Higher means more alike. */
export type TrialScores = Record<'targets' | 'nontargets', ArrayLike<number>>;

function validateScores(scores: TrialScores): metrics.Scores {
  const [targets, nontargets] = (['targets', 'nontargets'] as const).map((side) => {
    const values = Array.from(scores?.[side] ?? []);
    if (values.length === 0) throw new InputError(`there are no scores of ${side}`);
    const bad = values.findIndex((value) => !Number.isFinite(value));
    if (bad >= 0) throw new InputError(`${side}[${bad}] is ${values[bad]}, not a finite number`);
    return Float64Array.from(values);
  });
  return { targets, nontargets };
}

const curveOf = (scores: TrialScores): metrics.DetCurve => metrics.detCurve(validateScores(scores));

export const equalErrorRate = (scores: TrialScores): { eer: number; threshold: number } =>
  metrics.equalErrorRate(curveOf(scores));

/** The minimum normalised detection cost, with unit costs and the prior `pTarget`. */
export function minDcf(scores: TrialScores, pTarget = 0.01): { minDcf: number; threshold: number } {
  if (!(pTarget > 0 && pTarget < 1)) throw new InputError('pTarget must lie between 0 and 1');
  return metrics.minimumCost(curveOf(scores), pTarget);
}

/** The cost in bits of natural-log likelihood ratios. */
export const cllr = (ratios: TrialScores): number => metrics.cllr(validateScores(ratios));

/** Cllr after the best monotonic calibration. */
export const minCllr = (scores: TrialScores): number => metrics.minCllr(curveOf(scores));

/** Logistic regression with both classes weighted equally. `toLlr` applies it. */
export const fitCalibration = (scores: TrialScores): calibration.Calibration =>
  calibration.fitCalibration(validateScores(scores));
