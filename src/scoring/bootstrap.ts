// A bootstrap confidence interval for the EER. Trials of one speaker are correlated, so speakers
// are resampled, not trials.
import { Random } from '../core/random.js';
import { type DetCurve, equalErrorRate } from './metrics.js';

const ROUNDS = 500;

/** Trials that name no speakers count as independent, and are resampled in this many blocks. */
const BLOCKS = 2_000;

/** The resampled DET curves keep at most this many operating points. */
const MAX_POINTS = 16_384;

export interface GroupedTrial {
  score: number;
  isTarget: boolean;
  /** Who is in the trial. */
  speakers?: [string, string];
}

/** The first operating point that rejects `score`. */
function rejectedFrom(thresholds: Float64Array, score: number): number {
  let [low, high] = [0, thresholds.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (thresholds[middle] > score) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Turns the weights into their cumulative fractions, in place. Returns false if all are zero. */
function accumulate(weights: Float64Array): boolean {
  for (let i = 1; i < weights.length; i++) weights[i] += weights[i - 1];
  const total = weights[weights.length - 1];
  for (let i = 0; i < weights.length; i++) weights[i] /= total;
  return total > 0;
}

/** Resampling cannot estimate a class's variance if all its trials share a speaker on one side. */
const hasSeveralSpeakers = (trials: GroupedTrial[]): boolean =>
  [0, 1].every((side) =>
    trials.some(({ speakers }, i) =>
      speakers ? speakers[side] !== trials[0].speakers?.[side] : i > 0,
    ),
  );

/**
 * The EER of each bootstrap sample; empty if there are too few speakers. The samples depend only on
 * the trials, not on their scores.
 */
export function bootstrapEers(trials: GroupedTrial[], curve: DetCurve): number[] {
  const classes = [true, false].map((wanted) =>
    trials.filter(({ isTarget }) => isTarget === wanted),
  );
  if (!classes.every(hasSeveralSpeakers)) return [];
  const stride = Math.ceil(curve.thresholds.length / MAX_POINTS);
  const thresholds = curve.thresholds.filter(
    (_, i, all) => i % stride === 0 || i === all.length - 1,
  );
  const ids = new Map<string | number, number>();
  const idOf = (name: string | number): number => ids.get(name) ?? ids.set(name, ids.size).size - 1;
  const [first, second] = [0, 1].map((side) =>
    Int32Array.from(trials, ({ speakers }, i) => idOf(speakers?.[side] ?? i % BLOCKS)),
  );
  // One array holds the targets' weights at each operating point, then the non-targets'.
  const weights = new Float64Array(2 * thresholds.length);
  const [frr, far] = [weights.subarray(0, thresholds.length), weights.subarray(thresholds.length)];
  const bins = Int32Array.from(
    trials,
    ({ score, isTarget }) => rejectedFrom(thresholds, score) + (isTarget ? 0 : thresholds.length),
  );
  const random = new Random('bootstrap');
  const draws = new Int32Array(ids.size);
  const rates: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    for (const counts of [draws, weights]) counts.fill(0);
    for (let i = 0; i < draws.length; i++) draws[random.below(draws.length)]++;
    for (let i = 0; i < bins.length; i++)
      weights[bins[i]] += draws[first[i]] * (first[i] === second[i] ? 1 : draws[second[i]]);
    if (!accumulate(frr) || !accumulate(far)) continue;
    for (let i = 0; i < far.length; i++) far[i] = 1 - far[i];
    rates.push(equalErrorRate({ thresholds, frr, far }).eer);
  }
  return rates;
}

export function percentileInterval(values: number[]): [number, number] | undefined {
  const sorted = values.toSorted((a, b) => a - b);
  const [low, high] = [0.025, 0.975].map(
    (fraction) => sorted[Math.floor(fraction * sorted.length)],
  );
  return high - low > 1e-9 ? [low, high] : undefined;
}

/** The 95% interval of the EER, if it can be estimated. `curve` is the DET curve of the trials. */
export const eerInterval = (
  trials: GroupedTrial[],
  curve: DetCurve,
): [number, number] | undefined => percentileInterval(bootstrapEers(trials, curve));

/**
 * The paired interval of the second system's EER minus the first's, on the same trials in the same
 * order. Hard speakers are hard for both, so it is far narrower than either system's interval.
 */
export function differenceInterval(
  ...systems: [GroupedTrial[], DetCurve][]
): [number, number] | undefined {
  const [first, second] = systems.map(([trials, curve]) => bootstrapEers(trials, curve));
  return percentileInterval(second.map((eer, i) => eer - first[i]));
}

/** The 95% interval of the share of these trials that are errors. They must name their speakers. */
export function rateInterval(
  trials: GroupedTrial[],
  isError: (trial: GroupedTrial) => boolean,
): [number, number] | undefined {
  const names = [...new Set(trials.flatMap(({ speakers }) => speakers ?? []))];
  const ids = new Map(names.map((name, id) => [name, id]));
  const pairs = trials.map(({ speakers = [] }) => speakers.map((name) => ids.get(name) as number));
  const errors = trials.map(isError);
  const random = new Random('bootstrap');
  const rates = Array.from({ length: ROUNDS }, () => {
    const draws = new Int32Array(names.length);
    for (let i = 0; i < draws.length; i++) draws[random.below(draws.length)]++;
    let [wrong, all] = [0, 0];
    for (const [i, [first, second]] of pairs.entries()) {
      const weight = draws[first] * (first === second ? 1 : draws[second]);
      all += weight;
      if (errors[i]) wrong += weight;
    }
    return wrong / all;
  });
  return percentileInterval(rates.filter(Number.isFinite));
}
