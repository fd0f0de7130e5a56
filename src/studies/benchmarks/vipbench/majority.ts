// Task 2: predicting whether most listeners say "same", and how well calibrated that is.
import { mean } from '../../../core/vectors.js';
import { areaUnderCurve, detCurve, type Scores } from '../../../scoring/metrics.js';
import { argsort, valuesAt } from './statistics.js';

const BINS = 10;

interface Bin {
  pairs: number;
  predicted: number;
  observed: number;
}

export interface Majority {
  /** `auc` and `accuracy` are over the pairs whose vote is not tied; the rest is over all. */
  untiedPairs: number;
  auc: number;
  /** Of saying "same" where the calibrated probability is above a half. */
  accuracy: number;
  /** The expected calibration error after Platt's calibration. A tie counts as "different". */
  ece: number;
  /** The same, of the bare cosine against the share of "same" votes. */
  rawEce: number;
  bins: Bin[];
}

export const scoresByLabel = (scores: Float64Array, isTarget: (i: number) => boolean): Scores => ({
  targets: scores.filter((_, i) => isTarget(i)),
  nontargets: scores.filter((_, i) => !isTarget(i)),
});

export const hasBothClasses = ({ targets, nontargets }: Scores): boolean =>
  targets.length > 0 && nontargets.length > 0;

/** Bins of equal count. Where it does not divide, the lowest bins have one more. */
function binsOf(predicted: Float64Array, observed: Float64Array): Bin[] {
  const order = argsort(predicted);
  const edge = (bin: number): number =>
    bin * Math.floor(order.length / BINS) + Math.min(bin, order.length % BINS);
  return Array.from({ length: Math.min(BINS, order.length) }, (_, bin) => {
    const indices = order.slice(edge(bin), edge(bin + 1));
    return {
      pairs: indices.length,
      predicted: mean(valuesAt(predicted, indices)),
      observed: mean(valuesAt(observed, indices)),
    };
  });
}

const calibrationError = (bins: Bin[]): number =>
  mean(bins.map(({ pairs, predicted, observed }) => pairs * Math.abs(predicted - observed))) /
  mean(bins.map(({ pairs }) => pairs));

export function measureMajority(
  cosines: Float64Array,
  probabilities: Float64Array,
  rates: Float64Array,
): Majority {
  const votes = rates.map((rate) => Number(rate > 0.5));
  const untied = [...rates.keys()].filter((i) => rates[i] !== 0.5);
  const scores = scoresByLabel(valuesAt(cosines, untied), (i) => votes[untied[i]] === 1);
  const bins = binsOf(probabilities, votes);
  return {
    untiedPairs: untied.length,
    auc: hasBothClasses(scores) ? areaUnderCurve(detCurve(scores)) : NaN,
    accuracy: mean(untied.map((i) => Number(Number(probabilities[i] > 0.5) === votes[i]))),
    ece: calibrationError(bins),
    rawEce: calibrationError(binsOf(cosines, rates)),
    bins,
  };
}
