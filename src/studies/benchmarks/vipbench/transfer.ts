// Task 4: whether a line from cosine to agreement, fitted on real speech, holds for synthetic speech.
import { groupBy } from '../../../core/collections.js';
import { Random } from '../../../core/random.js';
import { agreementOf, isReal, type Pair } from './folder.js';
import { centralInterval, type Interval, type Moments, momentsOf, valuesAt } from './statistics.js';

const DRAWS = 2_000;

export interface Line {
  intercept: number;
  slope: number;
}

interface Figures {
  /** On the synthetic pairs, of the line that was fitted to the real ones. It can be negative. */
  r2: number;
  /** Of the line that was fitted to the synthetic pairs themselves. */
  oracleR2: number;
  gap: number;
  /** The real slope over the synthetic one. */
  slopeRatio: number;
}

export interface Transfer extends Figures {
  real: Line;
  synthetic: Line;
  /** Over draws of reference speakers. */
  intervals: Record<keyof Figures, Interval>;
}

const lineOf = ({ x, y, xx, xy }: Moments): Line => ({
  intercept: y - (xy / xx) * x,
  slope: xy / xx,
});

function explained({ intercept, slope }: Line, { x, y, xx, yy, xy }: Moments): number {
  const bias = y - intercept - slope * x;
  return 1 - (yy - 2 * slope * xy + slope * slope * xx + bias * bias) / yy;
}

function figuresOf([real, synthetic]: Moments[]): Figures {
  const [carried, oracle] = [lineOf(real), lineOf(synthetic)];
  const [r2, oracleR2] = [explained(carried, synthetic), explained(oracle, synthetic)];
  return { r2, oracleR2, gap: oracleR2 - r2, slopeRatio: carried.slope / oracle.slope };
}

/** The moments of several groups of points together, each with a weight. */
function pooled(groups: { moments: Moments; weight: number }[]): Moments {
  const average = (of: (moments: Moments) => number): number =>
    groups.reduce((sum, { moments, weight }) => sum + weight * of(moments), 0) /
    groups.reduce((sum, { weight }) => sum + weight, 0);
  const [x, y] = [average((own) => own.x), average((own) => own.y)];
  return {
    x,
    y,
    xx: average((own) => own.xx + (own.x - x) ** 2),
    yy: average((own) => own.yy + (own.y - y) ** 2),
    xy: average((own) => own.xy + (own.x - x) * (own.y - y)),
  };
}

export function measureTransfer(pairs: Pair[], cosines: Float64Array, seed: number): Transfer {
  const rates = agreementOf(pairs);
  const partsOf = (places: number[]): { moments: Moments; weight: number }[] =>
    [true, false].map((wanted) => {
      const own = places.filter((i) => isReal(pairs[i]) === wanted);
      const moments = momentsOf(valuesAt(cosines, own), valuesAt(rates, own));
      return { moments, weight: own.length };
    });
  const speakers = Array.from(groupBy(pairs.keys(), (i) => pairs[i].reference).values(), partsOf);
  const random = new Random(seed, 'vipbench', 'speakers');
  const draws = Array.from({ length: DRAWS }, () => {
    const drawn = speakers.map(() => random.pick(speakers));
    const parts = [0, 1].map((kind) =>
      drawn.map((own) => own[kind]).filter(({ weight }) => weight),
    );
    return figuresOf(parts.map(pooled));
  });
  const interval = (key: keyof Figures): Interval =>
    centralInterval(draws.map((draw) => draw[key]));
  const whole = partsOf([...pairs.keys()]).map(({ moments }) => moments);
  return {
    ...figuresOf(whole),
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
