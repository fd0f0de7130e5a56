// Fits `Conditions` to trials of many lengths, bands and numbers of references.
import { Matrix, solve } from 'ml-matrix';
import { groupBy } from '../core/collections.js';
import { mean } from '../core/vectors.js';
import {
  NUM_QUALITY_MEASURES,
  qualityMeasures,
  NARROW_BAND_MEASURES,
  shortnessOf,
  type RecordingConditions,
} from './conditions.js';
import type { Conditions } from './decision.js';
import { softplus } from './metrics.js';

interface ConditionTrial {
  isTarget: boolean;
  score: number;
  references: readonly RecordingConditions[];
  question: RecordingConditions;
  /** The corpus that it is from, where there are several. */
  corpus?: string;
}

/** The strength of the L2 penalty, before it is divided by the number of recordings. */
const L2_STRENGTH = 0.03;

/** What a row adds to the loss, and the first two derivatives by its prediction. */
type Loss = (prediction: number, row: number) => [number, number, number];

/** Newton's method on a linear model. The first `unpenalised` weights have no L2 penalty. */
function fitLinear(rows: Float64Array[], loss: Loss, ridge: number, unpenalised: number): number[] {
  const size = rows[0].length;
  const evaluate = (
    weights: number[],
  ): { total: number; gradient: number[]; hessian: Float64Array } => {
    const penalties = weights.map((_, i) => (i < unpenalised ? 1e-9 : ridge));
    const gradient = weights.map((w, i) => penalties[i] * w);
    const hessian = new Float64Array(size * size);
    penalties.forEach((penalty, i) => (hessian[i * size + i] = penalty));
    let total = weights.reduce((sum, w, i) => sum + (penalties[i] * w * w) / 2, 0);
    for (const [r, row] of rows.entries()) {
      let prediction = 0;
      for (let i = 0; i < size; i++) prediction += weights[i] * row[i];
      const [value, slope, curvature] = loss(prediction, r);
      total += value;
      for (let i = 0; i < size; i++) {
        if (row[i] === 0) continue;
        gradient[i] += slope * row[i];
        for (let j = 0; j <= i; j++) hessian[i * size + j] += curvature * row[i] * row[j];
      }
    }
    for (let i = 0; i < size; i++)
      for (let j = 0; j < i; j++) hessian[j * size + i] = hessian[i * size + j];
    return { total, gradient, hessian };
  };
  let best = new Array<number>(size).fill(0);
  let current = evaluate(best);
  for (let round = 0, stepSize = 1; round < 40 && stepSize > 1e-3; round++) {
    const hessian = Matrix.from1DArray(size, size, current.hessian);
    const step = solve(hessian, Matrix.columnVector(current.gradient), true).to1DArray();
    const next = best.map((w, i) => w - stepSize * step[i]);
    const candidate = evaluate(next);
    if (Math.abs(candidate.total - current.total) < 1e-7) break;
    if (candidate.total < current.total) [best, current, stepSize] = [next, candidate, 1];
    else stepSize /= 2;
  }
  return best;
}

/** Ridge regression. The first weight is the intercept. */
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

/**
 * The false acceptance rate at which bandwidths are compared, and the fewest trials to estimate it.
 */
const TAIL = { far: 0.03, trials: 500 };

/**
 * Narrow-band audio raises non-target scores far more in studio corpora than in home recordings,
 * and one fit serves the average. This is the extra shift that the worst corpus needs, for one
 * narrow-band side and for two.
 */
function narrowBandMargin(nontargets: ConditionTrial[], residuals: number[]): number[] {
  const sidesOf = ({ references, question }: ConditionTrial): number =>
    Number(references.some(({ isNarrowBand }) => isNarrowBand)) +
    Number(Boolean(question.isNarrowBand));
  const tails = Array.from(
    groupBy(nontargets.keys(), (r) => nontargets[r].corpus).values(),
    (indices) =>
      [0, 1, 2].map((sides) => {
        const sorted = Float64Array.from(
          indices.filter((r) => sidesOf(nontargets[r]) === sides),
          (r) => residuals[r],
        ).sort();
        return sorted.length < TAIL.trials
          ? NaN
          : sorted[Math.floor((1 - TAIL.far) * sorted.length)];
      }),
  );
  return [1, 2].map((sides) => Math.max(0, ...tails.map((tail) => tail[sides] - tail[0] || 0)));
}

/** `recordings` are the unaltered validation clips. Returns undefined if the scores do not vary. */
export function fitConditions(
  trials: ConditionTrial[],
  recordings: Required<RecordingConditions>[],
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
    Float64Array.of(1, ...qualityMeasures({ seconds, usual }, references, question)),
  );
  const ridge = L2_STRENGTH / recordings.length;

  const nontargetRows = rows.filter((_, r) => !trials[r].isTarget);
  const scores = trials.flatMap(({ isTarget, score }) => (isTarget ? [] : [score]));
  const [intercept, ...shift] = regress(nontargetRows, scores, ridge);
  const errors = nontargetRows.map((row, r) =>
    Math.abs(shift.reduce((rest, w, i) => rest - w * row[i + 1], scores[r] - intercept)),
  );
  const [deviation, ...spread] = regress(nontargetRows, errors, ridge);
  if (!(deviation > 1e-6)) return undefined;
  const predicted = (coefficients: number[], row: Float64Array): number =>
    coefficients.reduce((sum, w, i) => sum + w * row[i + 1], 0);
  const margin = narrowBandMargin(
    trials.filter(({ isTarget }) => !isTarget),
    nontargetRows.map(
      (row, r) =>
        (scores[r] - intercept - predicted(shift, row)) /
        Math.max(0.3, 1 + predicted(spread, row) / deviation),
    ),
  );
  for (const [i, index] of NARROW_BAND_MEASURES.entries()) shift[index] += margin[i];

  // Logistic regression with both classes weighted equally, and labels smoothed as in `fitCalibration`.
  const smoothing = 1 / (10 * recordings.length + 2);
  const counts = [nontargetRows.length, rows.length - nontargetRows.length];
  const weights = fitLinear(
    rows.map(([, ...values], r) => {
      const score = (trials[r].score - intercept) / deviation;
      return Float64Array.of(1, score, ...values, ...values.map((x) => x * score));
    }),
    (logit, r) => {
      const { isTarget } = trials[r];
      const [label, count] = [isTarget ? 1 - smoothing : smoothing, counts[Number(isTarget)]];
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
    strangers: { mean: intercept, shift, spread: spread.map((w) => w / deviation) },
    offset: weights.slice(2, 2 + NUM_QUALITY_MEASURES),
    scale: weights.slice(2 + NUM_QUALITY_MEASURES).map((w) => w / deviation),
  };
}
