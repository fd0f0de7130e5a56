// How well listeners agree with each other, which bounds how well a model can agree with them.
import { groupBy } from '../../../core/collections.js';
import { Random } from '../../../core/random.js';
import { mean } from '../../../core/vectors.js';
import { type Judgment, NAMES, type Pair } from './folder.js';
import { pearson, valuesAt } from './statistics.js';

const SPLITS = 100;
const MIN_JUDGMENTS = 10;

export interface Listeners {
  count: number;
  judgments: number;
  /** The reliability of the agreement rates: the highest R² that a model can expect. */
  ceiling: number;
  ceilingByType: Record<string, number>;
  /** How often a listener sides with the majority of the others, averaged over listeners. */
  accuracy: number;
}

/** The split-half reliability of each set of pairs, stepped up by Spearman and Brown's formula. */
function ceilings(
  listeners: Judgment[][],
  pairs: Pair[],
  sets: number[][],
  seed: number,
): number[] {
  const indexOf = new Map(pairs.map((pair, i) => [pair, i]));
  const answers = listeners.map((votesCast) =>
    votesCast.map(({ pair, isSame }) => ({
      at: indexOf.get(pair) as number,
      same: Number(isSame),
    })),
  );
  const correlations = sets.map((): number[] => []);
  const random = new Random(seed, 'vipbench', 'halves');
  for (let split = 0; split < SPLITS; split++) {
    const shuffled = random.sample(answers);
    const middle = shuffled.length >> 1;
    const [a, b] = [shuffled.slice(0, middle), shuffled.slice(middle)].map((half) => {
      const [sameVotes, votes] = [0, 1].map(() => new Float64Array(pairs.length));
      for (const votesCast of half) {
        for (const { at, same } of votesCast) {
          sameVotes[at] += same;
          votes[at]++;
        }
      }
      return sameVotes.map((count, i) => count / votes[i]);
    });
    for (const [i, set] of sets.entries()) {
      const ratedByBoth = set.filter((at) => !Number.isNaN(a[at] + b[at]));
      correlations[i].push(pearson(valuesAt(a, ratedByBoth), valuesAt(b, ratedByBoth)));
    }
  }
  return correlations
    .map((each) => mean(each.filter(Number.isFinite)))
    .map((r) => (2 * r) / (1 + r));
}

/** Each pair's "same" votes minus its "different" votes. */
function marginsOf(judgments: Judgment[]): Map<Pair, number> {
  const margins = new Map<Pair, number>();
  for (const { pair, isSame } of judgments)
    margins.set(pair, (margins.get(pair) ?? 0) + (isSame ? 1 : -1));
  return margins;
}

function accuracyOf(listeners: Judgment[][]): number {
  const margins = marginsOf(listeners.flat());
  const rates = listeners
    .filter((votesCast) => votesCast.length >= MIN_JUDGMENTS)
    .map((votesCast) => {
      const listenerMargins = marginsOf(votesCast);
      const sides = votesCast.flatMap(({ pair, isSame }) => {
        const others = (margins.get(pair) as number) - (listenerMargins.get(pair) as number);
        return others === 0 ? [] : [Number(others > 0 === isSame)];
      });
      return mean(sides);
    });
  return mean(rates.filter(Number.isFinite));
}

/** `judgments` are those of `pairs`. */
export function measureListeners(judgments: Judgment[], pairs: Pair[], seed: number): Listeners {
  const listeners = [...groupBy(judgments, ({ listener }) => listener).values()];
  const types = [...groupBy(pairs.keys(), (i) => pairs[i].type)].sort(([a], [b]) => a - b);
  const sets = [[...pairs.keys()], ...types.map(([, indices]) => indices)];
  const [ceiling, ...byType] = ceilings(listeners, pairs, sets, seed);
  return {
    count: listeners.length,
    judgments: judgments.length,
    ceiling,
    ceilingByType: Object.fromEntries(types.map(([type], i) => [NAMES.type[type - 1], byType[i]])),
    accuracy: accuracyOf(listeners),
  };
}

/** The pairs whose votes in stimuli.csv are not the sum of their judgments. */
export function miscounted(judgments: Judgment[], pairs: Pair[]): Pair[] {
  const byPair = groupBy(judgments, ({ pair }) => pair);
  return pairs.filter((pair) => {
    const votesCast = byPair.get(pair) ?? [];
    return (
      votesCast.length !== pair.votes ||
      votesCast.filter(({ isSame }) => isSame).length !== pair.sameVotes
    );
  });
}
