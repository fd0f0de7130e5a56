// Task 1: how closely the cosine follows the share of listeners who say "same".
import { Random } from '../../../core/random.js';
import {
  benjaminiHochberg,
  percentileInterval,
  correlationOf,
  type Interval,
  momentsOf,
  pearson,
  spearman,
} from './statistics.js';

const BOOTSTRAP_SAMPLES = 2_000;

export interface Agreement {
  pearson: number;
  interval: Interval;
  spearman: number;
  r2: number;
  /** R² over the listeners' ceiling. */
  shareOfCeiling: number;
}

/** One model's Pearson r minus another's. */
export interface Difference {
  models: [string, string];
  difference: number;
  interval: Interval;
  /** Two-sided, and adjusted over all the differences by Benjamini and Hochberg's method. */
  p: number;
}

/** Each model's r over the same bootstrap draws of the pairs. */
function bootstrapCorrelations(
  models: Float64Array[],
  rates: Float64Array,
  seed: number,
): Float64Array[] {
  const random = new Random(seed, 'vipbench', 'pairs');
  const draws = models.map(() => new Float64Array(BOOTSTRAP_SAMPLES));
  const counts = new Float64Array(rates.length);
  for (let draw = 0; draw < BOOTSTRAP_SAMPLES; draw++) {
    counts.fill(0);
    for (let i = 0; i < counts.length; i++) counts[random.below(counts.length)]++;
    for (const [model, cosines] of models.entries())
      draws[model][draw] = correlationOf(momentsOf(cosines, rates, counts));
  }
  return draws;
}

function twoSidedP(gaps: Float64Array): number {
  const tails = [gaps.filter((gap) => !(gap > 0)).length, gaps.filter((gap) => !(gap < 0)).length];
  return Math.min(1, (2 * (1 + Math.min(...tails))) / (1 + gaps.length));
}

export function measureAgreement(
  models: { name: string; cosines: Float64Array }[],
  rates: Float64Array,
  ceiling: number,
  seed: number,
): { agreements: Agreement[]; differences: Difference[] } {
  const draws = bootstrapCorrelations(
    models.map(({ cosines }) => cosines),
    rates,
    seed,
  );
  const agreements = models.map(({ cosines }, i) => {
    const r = pearson(cosines, rates);
    return {
      pearson: r,
      interval: percentileInterval(draws[i]),
      spearman: spearman(cosines, rates),
      r2: r * r,
      shareOfCeiling: ceiling > 0 ? (r * r) / ceiling : NaN,
    };
  });
  const differences = models.flatMap((first, a) =>
    models.flatMap((second, b): Difference[] => {
      if (b <= a) return [];
      const gaps = draws[a].map((r, draw) => r - draws[b][draw]);
      const difference = agreements[a].pearson - agreements[b].pearson;
      const interval = percentileInterval(gaps);
      return [{ models: [first.name, second.name], difference, interval, p: twoSidedP(gaps) }];
    }),
  );
  const adjusted = benjaminiHochberg(differences.map(({ p }) => p));
  return { agreements, differences: differences.map((each, i) => ({ ...each, p: adjusted[i] })) };
}
