// Task 4: whether a line from cosine to agreement, fitted on real speech, holds for synthetic speech.
import { groupBy } from '../../../core/collections.js';
import { Random } from '../../../core/random.js';
import { agreementOf, isReal, type Pair } from './folder.js';
import {
  percentileInterval,
  type Interval,
  type Moments,
  momentsOf,
  valuesAt,
} from './statistics.js';

const BOOTSTRAP_SAMPLES = 2_000;

export interface Line {
  intercept: number;
  slope: number;
}

interface TransferMetrics {
  /** On the synthetic pairs, of the line that was fitted to the real ones. It can be negative. */
  r2: number;
  /** Of the line that was fitted to the synthetic pairs themselves. */
  oracleR2: number;
  gap: number;
  /** The real slope over the synthetic one. */
  slopeRatio: number;
}

export interface Transfer extends TransferMetrics {
  real: Line;
  synthetic: Line;
  /** Bootstrap intervals, from resampling the reference speakers. */
  intervals: Record<keyof TransferMetrics, Interval>;
}

const lineOf = ({ x, y, xx, xy }: Moments): Line => ({
  intercept: y - (xy / xx) * x,
  slope: xy / xx,
});

function rSquared({ intercept, slope }: Line, { x, y, xx, yy, xy }: Moments): number {
  const bias = y - intercept - slope * x;
  return 1 - (yy - 2 * slope * xy + slope * slope * xx + bias * bias) / yy;
}

function transferMetrics([real, synthetic]: Moments[]): TransferMetrics {
  const [transferred, oracle] = [lineOf(real), lineOf(synthetic)];
  const [r2, oracleR2] = [rSquared(transferred, synthetic), rSquared(oracle, synthetic)];
  return { r2, oracleR2, gap: oracleR2 - r2, slopeRatio: transferred.slope / oracle.slope };
}

/** The moments of several groups of points together, each with a weight. */
function pooled(groups: { moments: Moments; weight: number }[]): Moments {
  const average = (of: (moments: Moments) => number): number =>
    groups.reduce((sum, { moments, weight }) => sum + weight * of(moments), 0) /
    groups.reduce((sum, { weight }) => sum + weight, 0);
  const [x, y] = [average((group) => group.x), average((group) => group.y)];
  return {
    x,
    y,
    xx: average((group) => group.xx + (group.x - x) ** 2),
    yy: average((group) => group.yy + (group.y - y) ** 2),
    xy: average((group) => group.xy + (group.x - x) * (group.y - y)),
  };
}

export function measureTransfer(pairs: Pair[], cosines: Float64Array, seed: number): Transfer {
  const rates = agreementOf(pairs);
  const partsOf = (indices: number[]): { moments: Moments; weight: number }[] =>
    [true, false].map((wanted) => {
      const subset = indices.filter((i) => isReal(pairs[i]) === wanted);
      const moments = momentsOf(valuesAt(cosines, subset), valuesAt(rates, subset));
      return { moments, weight: subset.length };
    });
  const speakers = Array.from(groupBy(pairs.keys(), (i) => pairs[i].reference).values(), partsOf);
  const random = new Random(seed, 'vipbench', 'speakers');
  const draws = Array.from({ length: BOOTSTRAP_SAMPLES }, () => {
    const drawn = speakers.map(() => random.pick(speakers));
    const parts = [0, 1].map((kind) =>
      drawn.map((group) => group[kind]).filter(({ weight }) => weight),
    );
    return transferMetrics(parts.map(pooled));
  });
  const interval = (key: keyof TransferMetrics): Interval =>
    percentileInterval(draws.map((draw) => draw[key]));
  const whole = partsOf([...pairs.keys()]).map(({ moments }) => moments);
  return {
    ...transferMetrics(whole),
    real: lineOf(whole[0]),
    synthetic: lineOf(whole[1]),
    intervals: {
      r2: interval('r2'),
      oracleR2: interval('oracleR2'),
      gap: interval('gap'),
      slopeRatio: interval('slopeRatio'),
    },
  };
}
