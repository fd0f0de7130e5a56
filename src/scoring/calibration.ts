// Scores to log-likelihood ratios, by logistic regression with both classes weighted equally.
import { type Scores, softplus } from './metrics.js';

/** The natural-log likelihood ratio is scale · score + offset. */
export interface Calibration {
  scale: number;
  offset: number;
}

export const toLlr = ({ scale, offset }: Calibration, score: number): number =>
  scale * score + offset;

/** Unless it `isBalanced`, the fit keeps the trials' own prior, and gives log odds instead. */
export function fitCalibration({ targets, nontargets }: Scores, isBalanced = true): Calibration {
  // Labels are softened as Platt (1999) does, so that classes that never overlap get a finite
  // slope: a few trials cannot justify a huge ratio.
  const classes = [
    { scores: targets, label: (targets.length + 1) / (targets.length + 2) },
    { scores: nontargets, label: 1 / (nontargets.length + 2) },
  ];
  const measure = (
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
  let at = measure(best);
  // Newton's method, halving a step that does not lower the loss.
  for (let round = 0, stride = 1; round < 100 && stride > 1e-4; round++) {
    const reach = stride / (at.hss * at.hoo - at.hso ** 2);
    const next = {
      scale: best.scale - reach * (at.hoo * at.gs - at.hso * at.go),
      offset: best.offset - reach * (at.hss * at.go - at.hso * at.gs),
    };
    const there = measure(next);
    if (Math.abs(there.loss - at.loss) < 1e-13) break;
    if (there.loss < at.loss) [best, at, stride] = [next, there, 1];
    else stride /= 2;
  }
  return best;
}
