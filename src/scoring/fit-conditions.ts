// Fits `Conditions` to trials of many lengths, bands and numbers of references.
import { Matrix, solve } from 'ml-matrix';
import { groupBy } from '../core/collections.js';
import { mean } from '../core/vectors.js';
import { MEASURES, measuresOf, NARROW_MEASURES, shortnessOf, type Side } from './conditions.js';
import type { Conditions } from './decision.js';
import { softplus } from './metrics.js';

export interface ConditionTrial {
  isTarget: boolean;
  score: number;
  references: readonly Side[];
  question: Side;
  /** The corpus that it is from, where there are several. */
  corpus?: string;
}

/** Over the number of recordings, it pulls each weight towards making no difference. */
const PRIOR = 0.03;

/** What a row adds to the loss, and the first two derivatives by its prediction. */
type Loss = (prediction: number, row: number) => [number, number, number];

/** Newton's method on a linear model. Its first `free` weights are not pulled towards zero. */
function fitLinear(rows: Float64Array[], loss: Loss, ridge: number, free: number): number[] {
  const size = rows[0].length;
  const measure = (
    weights: number[],
  ): { total: number; gradient: number[]; hessian: Float64Array } => {
    const pulls = weights.map((_, i) => (i < free ? 1e-9 : ridge));
    const gradient = weights.map((w, i) => pulls[i] * w);
    const hessian = new Float64Array(size * size);
    pulls.forEach((pull, i) => (hessian[i * size + i] = pull));
    let total = weights.reduce((sum, w, i) => sum + (pulls[i] * w * w) / 2, 0);
    for (const [r, row] of rows.entries()) {
      let prediction = 0;
      for (let i = 0; i < size; i++) prediction += weights[i] * row[i];
      const [value, slope, curvature] = loss(prediction, r);
      total += value;
      for (let i = 0; i < size; i++) {
        if (row[i] === 0) continue;
        gradient[i] += slope * row[i];
        for (let j = 0; j < size; j++) hessian[i * size + j] += curvature * row[i] * row[j];
      }
    }
    return { total, gradient, hessian };
  };
  let best = new Array<number>(size).fill(0);
  let at = measure(best);
  for (let round = 0, stride = 1; round < 40 && stride > 1e-3; round++) {
    const hessian = Matrix.from1DArray(size, size, at.hessian);
    const step = solve(hessian, Matrix.columnVector(at.gradient), true).to1DArray();
    const next = best.map((w, i) => w - stride * step[i]);
    const there = measure(next);
    if (Math.abs(there.total - at.total) < 1e-7) break;
    if (there.total < at.total) [best, at, stride] = [next, there, 1];
    else stride /= 2;
  }
  return best;
}

/** The first weight is the constant's. */
const regress = (rows: Float64Array[], values: number[], ridge: number): number[] =>
  fitLinear(
    rows,
    (prediction, r) => {
      const error = prediction - values[r];
      return [(error * error) / 2 / rows.length, error / rows.length, 1 / rows.length];
    },
    ridge,
    1,
  );

/** The share of strangers at which bands are compared, and the fewest trials to find it from. */
const TAIL = { share: 0.03, trials: 500 };

/**
 * A narrow band brings studio voices far closer together than home recordings, and one fit serves
 * the average. This is how much more the corpus that suffers most needs, for one narrow side and two.
 */
function narrowBandCaution(strangers: ConditionTrial[], residuals: number[]): number[] {
  const sidesOf = ({ references, question }: ConditionTrial): number =>
    Number(references.some(({ isNarrowBand }) => isNarrowBand)) +
    Number(Boolean(question.isNarrowBand));
  const tails = Array.from(groupBy(strangers.keys(), (r) => strangers[r].corpus).values(), (own) =>
    [0, 1, 2].map((sides) => {
      const sorted = Float64Array.from(
        own.filter((r) => sidesOf(strangers[r]) === sides),
        (r) => residuals[r],
      ).sort();
      return sorted.length < TAIL.trials
        ? NaN
        : sorted[Math.floor((1 - TAIL.share) * sorted.length)];
    }),
  );
  return [1, 2].map((sides) => Math.max(0, ...tails.map((own) => own[sides] - own[0] || 0)));
}

/** `recordings` are the validation clips as they are. Undefined if the scores are all alike. */
export function fitConditions(
  trials: ConditionTrial[],
  recordings: Required<Side>[],
): Conditions | undefined {
  const seconds: Conditions['seconds'] = [Infinity, 0];
  for (const { speechSeconds = NaN } of trials.map(({ question }) => question)) {
    if (speechSeconds < seconds[0]) seconds[0] = speechSeconds;
    if (speechSeconds > seconds[1]) seconds[1] = speechSeconds;
  }
  const usual = {
    seconds: mean(recordings.map(({ speechSeconds }) => shortnessOf(speechSeconds))) ** -2,
    narrowShare: mean(recordings.map(({ isNarrowBand }) => Number(isNarrowBand))),
  };
  const rows = trials.map(({ references, question }) =>
    Float64Array.of(1, ...measuresOf({ seconds, usual }, references, question)),
  );
  const ridge = PRIOR / recordings.length;

  const others = rows.filter((_, r) => !trials[r].isTarget);
  const scores = trials.flatMap(({ isTarget, score }) => (isTarget ? [] : [score]));
  const [centre, ...shift] = regress(others, scores, ridge);
  const errors = others.map((row, r) =>
    Math.abs(shift.reduce((rest, w, i) => rest - w * row[i + 1], scores[r] - centre)),
  );
  const [unit, ...spread] = regress(others, errors, ridge);
  if (!(unit > 1e-6)) return undefined;
  const predicted = (own: number[], row: Float64Array): number =>
    own.reduce((sum, w, i) => sum + w * row[i + 1], 0);
  const caution = narrowBandCaution(
    trials.filter(({ isTarget }) => !isTarget),
    others.map(
      (row, r) =>
        (scores[r] - centre - predicted(shift, row)) /
        Math.max(0.3, 1 + predicted(spread, row) / unit),
    ),
  );
  for (const [i, measure] of NARROW_MEASURES.entries()) shift[measure] += caution[i];

  // Logistic regression with both classes weighted equally, and labels softened as in `fitCalibration`.
  const doubt = 1 / (10 * recordings.length + 2);
  const counts = [others.length, rows.length - others.length];
  const weights = fitLinear(
    rows.map(([, ...values], r) => {
      const score = (trials[r].score - centre) / unit;
      return Float64Array.of(1, score, ...values, ...values.map((x) => x * score));
    }),
    (logit, r) => {
      const { isTarget } = trials[r];
      const [label, count] = [isTarget ? 1 - doubt : doubt, counts[Number(isTarget)]];
      const p = 1 / (1 + Math.exp(-logit));
      return [
        (softplus(logit) - label * logit) / count,
        (p - label) / count,
        (p * (1 - p)) / count,
      ];
    },
    ridge,
    2,
  );
  return {
    seconds,
    usual,
    strangers: { mean: centre, shift, spread: spread.map((w) => w / unit) },
    offset: weights.slice(2, 2 + MEASURES),
    scale: weights.slice(2 + MEASURES).map((w) => w / unit),
  };
}
