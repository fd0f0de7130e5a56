// Scores to log-likelihood ratios, by logistic regression with both classes weighted equally.
import { type Scores, softplus } from './metrics.js';

/** The natural-log likelihood ratio is scale · score + offset. */
export interface Calibration {
  scale: number;
  offset: number;
}

export const toLlr = ({ scale, offset }: Calibration, score: number): number =>
  scale * score + offset;

/** With `isBalanced` false, the fit keeps the trials' class prior, and gives log odds instead. */
export function fitCalibration({ targets, nontargets }: Scores, isBalanced = true): Calibration {
  // Labels are smoothed as in Platt (1999), so that separable classes get a finite slope: a few
  // trials cannot justify a huge ratio.
  const classes = [
    { scores: targets, label: (targets.length + 1) / (targets.length + 2) },
    { scores: nontargets, label: 1 / (nontargets.length + 2) },
  ];
  const evaluate = (
    calibration: Calibration,
  ): Record<'loss' | 'gs' | 'go' | 'hss' | 'hso' | 'hoo', number> => {
    const sums = { loss: 0, gs: 0, go: 0, hss: 1e-12, hso: 0, hoo: 1e-12 };
    for (const { scores, label } of classes) {
      const count = isBalanced ? scores.length : targets.length + nontargets.length;
      for (const score of scores) {
        const logit = toLlr(calibration, score);
        const p = 1 / (1 + Math.exp(-logit));
        const error = (p - label) / count;
        const curvature = (p * (1 - p)) / count;
        sums.loss += (softplus(logit) - label * logit) / count;
        sums.gs += error * score;
        sums.go += error;
        sums.hss += curvature * score * score;
        sums.hso += curvature * score;
        sums.hoo += curvature;
      }
    }
    return sums;
  };
  let best = { scale: 0, offset: 0 };
  let current = evaluate(best);
  // Newton's method, halving a step that does not lower the loss.
  for (let round = 0, stepSize = 1; round < 100 && stepSize > 1e-4; round++) {
    const factor = stepSize / (current.hss * current.hoo - current.hso ** 2);
    const next = {
      scale: best.scale - factor * (current.hoo * current.gs - current.hso * current.go),
      offset: best.offset - factor * (current.hss * current.go - current.hso * current.gs),
    };
    const candidate = evaluate(next);
    if (Math.abs(candidate.loss - current.loss) < 1e-13) break;
    if (candidate.loss < current.loss) [best, current, stepSize] = [next, candidate, 1];
    else stepSize /= 2;
  }
  return best;
}
