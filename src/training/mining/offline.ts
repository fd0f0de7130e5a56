// Offline hard mining. Before each epoch the model embeds a pool of crops, and the epoch's batches
// are put together from each crop's farthest positive and nearest negative in that pool.
import type { Random } from '../../core/random.js';
import { dot } from '../../core/vectors.js';
import type { Example } from './batch.js';

/** The search is quadratic in time, though not in memory, so a large corpus is sampled. */
export const MAX_POOL = 4096;

/** For each crop of the pool, indices into the pool. */
export interface HardPairs {
  positives: number[];
  negatives: number[];
}

export function mineHardest(pool: Example[], embeddings: Float32Array[]): HardPairs {
  const mined: HardPairs = { positives: pool.map((_, a) => a), negatives: pool.map((_, a) => a) };
  const lowest = new Float32Array(pool.length).fill(Infinity);
  const highest = new Float32Array(pool.length).fill(-Infinity);
  const consider = (a: number, b: number, cosine: number): void => {
    if (pool[a].voice === pool[b].voice) {
      if (cosine < lowest[a]) [lowest[a], mined.positives[a]] = [cosine, b];
    } else if (cosine > highest[a] && pool[a].clip.speaker !== pool[b].clip.speaker) {
      [highest[a], mined.negatives[a]] = [cosine, b];
    }
  };
  for (let a = 0; a < pool.length; a++) {
    for (let b = 0; b < a; b++) {
      const cosine = dot(embeddings[a], embeddings[b]);
      consider(a, b, cosine);
      consider(b, a, cosine);
    }
  }
  return mined;
}

/** Random anchors, each with its positive, its negative, and the negative's own positive. */
export function minedBatch(
  pool: Example[],
  { positives, negatives }: HardPairs,
  size: number,
  random: Random,
): Example[] {
  const batch: number[] = [];
  while (batch.length < size) {
    const anchor = random.below(pool.length);
    const negative = negatives[anchor];
    const remaining = size - batch.length;
    // An odd slot left over goes to a third clip of the last pair, so that no clip is alone.
    batch.push(
      ...(remaining === 1
        ? batch.slice(-1)
        : [anchor, positives[anchor], negative, positives[negative]].slice(
            0,
            remaining - (remaining % 2),
          )),
    );
  }
  return batch.map((i) => pool[i]);
}
