// The first two tasks again, within each stimulus type and each kind of reference speaker.
import { groupBy, mapValues } from '../../../core/collections.js';
import { mean } from '../../../core/vectors.js';
import { agreementOf, NAMES, type Pair } from './folder.js';
import type { HeldOut } from './folds.js';
import { measureMajority } from './majority.js';
import { pearson, valuesAt } from './statistics.js';

export interface Slice {
  name: string;
  pairs: number;
  meanAgreement: number;
  meanCosine: number;
  pearson: number;
  auc: number;
  ece: number;
}

export type Breakdowns = Record<keyof typeof NAMES, Slice[]>;

export function breakDown(pairs: Pair[], heldOut: HeldOut): Breakdowns {
  const columns = [heldOut.cosines, heldOut.probabilities, agreementOf(pairs)];
  return mapValues(NAMES, (names, by) => {
    const codeOf = (i: number): number => (by === 'type' ? pairs[i].type : pairs[i].reference[by]);
    const slices = [...groupBy(pairs.keys(), codeOf)].sort(([a], [b]) => a - b);
    return slices.map(([code, indices]) => {
      const [cosines, probabilities, rates] = columns.map((values) => valuesAt(values, indices));
      const { auc, ece } = measureMajority(cosines, probabilities, rates);
      return {
        name: names[code - 1],
        pairs: indices.length,
        meanAgreement: mean(rates),
        meanCosine: mean(cosines),
        pearson: pearson(cosines, rates),
        auc,
        ece,
      };
    });
  });
}
