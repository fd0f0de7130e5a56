// Task 3: whether the model finds the same speakers alike as the listeners do.
import { groupBy } from '../../../core/collections.js';
import { Random } from '../../../core/random.js';
import { mean } from '../../../core/vectors.js';
import type { Pair, Speaker } from './folder.js';
import { pearson, ranksOf, valuesAt } from './statistics.js';

const PERMUTATIONS = 5_000;

export interface Mantel {
  entries: number;
  spearman: number;
  /** The probability of so high a correlation if speakers are permuted within their cells. */
  p: number;
}

/** From a reference speaker to another one, and then with both directions averaged. */
export type Similarity = Record<'directed' | 'symmetric', Mantel>;

interface Distance {
  from: Speaker;
  to: Speaker;
  human: number;
  model: number;
}

/** Means of vote shares that are equal must tie, whatever the rounding of their sums. */
const rounded = (value: number): number => Math.round(value * 1e12) / 1e12;

/** Averages the distances that join the same speakers in the same direction. */
function averaged(distances: Distance[]): Distance[] {
  const groups = groupBy(distances, ({ from, to }) => JSON.stringify([from.id, to.id]));
  return Array.from(groups.values(), (same) => ({
    ...same[0],
    human: mean(same.map(({ human }) => human)),
    model: mean(same.map(({ model }) => model)),
  }));
}

export const distancesOf = (pairs: Pair[], cosines: Float64Array): Distance[] =>
  averaged(
    pairs.flatMap(({ reference, mate, sameVotes, votes }, i) =>
      mate
        ? { from: reference, to: mate, human: 1 - sameVotes / votes, model: 1 - cosines[i] }
        : [],
    ),
  );

/** Only speakers of one group, gender and age are compared, so only they can swap places. */
function mantelTest(distances: Distance[], isSymmetric: boolean, seed: number): Mantel {
  const human = ranksOf(distances.map((each) => rounded(each.human)));
  const model = ranksOf(distances.map((each) => each.model));
  const spearman = pearson(human, model);
  if (Number.isNaN(spearman)) return { entries: distances.length, spearman, p: NaN };

  const speakers = [...new Set(distances.flatMap(({ from, to }) => [from, to]))];
  const ends = distances.map(({ from, to }) => [speakers.indexOf(from), speakers.indexOf(to)]);
  const matrix = speakers.map(() => new Float64Array(speakers.length).fill(NaN));
  for (const [i, [from, to]] of ends.entries()) {
    matrix[from][to] = model[i];
    if (isSymmetric) matrix[to][from] = model[i];
  }
  const cells = groupBy(speakers.keys(), (i) => {
    const { group, gender, age } = speakers[i];
    return String([group, gender, age]);
  });
  const random = new Random(seed, 'vipbench', 'mantel');
  const [labels, permuted] = [[...speakers.keys()], new Float64Array(ends.length)];
  let asHigh = 0;
  for (let round = 0; round < PERMUTATIONS; round++) {
    for (const cell of cells.values())
      random.sample(cell).forEach((speaker, i) => (labels[cell[i]] = speaker));
    // Where pairs are missing, an entry can land on a gap.
    const filled: number[] = [];
    for (let i = 0; i < ends.length; i++) {
      permuted[i] = matrix[labels[ends[i][0]]][labels[ends[i][1]]];
      if (!Number.isNaN(permuted[i])) filled.push(i);
    }
    if (!(pearson(valuesAt(human, filled), valuesAt(permuted, filled)) < spearman - 1e-12))
      asHigh++;
  }
  return { entries: distances.length, spearman, p: (1 + asHigh) / (1 + PERMUTATIONS) };
}

export function measureSimilarity(pairs: Pair[], cosines: Float64Array, seed: number): Similarity {
  const directed = distancesOf(pairs, cosines);
  const oneWay = directed.map((each) =>
    each.from.id < each.to.id ? each : { ...each, from: each.to, to: each.from },
  );
  return {
    directed: mantelTest(directed, false, seed),
    symmetric: mantelTest(averaged(oneWay), true, seed),
  };
}
