// The miners of triplets (Schroff et al., 2015). Every clip is an anchor.
import * as tf from '@tensorflow/tfjs';
import { Registry } from '../../host/registry.js';
import { indicator } from '../../nn/gradients.js';
import { scalar } from '../../runtime/session.js';
import { count, fraction } from '../../formats/text/settings.js';
import { ramp } from './batch.js';
import { defineMiner } from './miner.js';
import { sampleMask, argmaxMask, violations } from './pairs.js';

const warmup = fraction
  .default(0.3)
  .describe(
    'The share of the run before the hardest triplets take over, as they collapse a model that starts at random.',
  );

export const randomMiner = defineMiner({
  name: 'random',
  description: 'a random positive, and random negatives',
  options: { negatives: count.default(1).describe('Random negatives for each anchor.') },
  create: ({ negatives }) => ({
    feed: ({ positive, negative }, batch) => ({
      positive: sampleMask(positive, 1, batch),
      negative: sampleMask(negative, negatives, batch),
    }),
    mine: (_, { positive, negative }) => [{ positive, negative }],
  }),
});

const semiHardMiner = defineMiner({
  name: 'semi-hard',
  description: 'a random positive, and the negatives that are farther than it',
  create: (_, { margin }) => ({
    feed: ({ positive, negative }, batch) => ({
      positive: sampleMask(positive, 1, batch),
      negative,
    }),
    mine: (distance, { positive, negative }) => {
      const isFarther = indicator(() => tf.less(violations(distance, positive, margin), margin));
      return [{ positive, negative: tf.mul(negative, isFarther) }];
    },
  }),
});

export const hardMiner = defineMiner({
  name: 'hard',
  description: 'the farthest positive and the nearest negative of the batch',
  options: { warmup },
  create: ({ warmup }) => ({
    feed: (pairs, { progress }) => ({ ...pairs, hardness: scalar(ramp(progress, warmup)) }),
    // From a random start the nearest negative beats the positive, and the cheapest way out is
    // to collapse all embeddings. So the hardest triplets take over gradually.
    mine: (distance, { positive: all, negative, hardness }) => {
      const positive = argmaxMask(distance, all);
      return [
        { positive, negative, weight: tf.sub(1, hardness) },
        { positive, negative: argmaxMask(tf.neg(distance), negative), weight: hardness },
      ];
    },
  }),
});

const offlineMiner = defineMiner({
  name: 'hard-offline',
  description: "batches made of each epoch's farthest positives and nearest negatives",
  options: { warmup },
  create: ({ warmup }) => ({
    offlineFrom: warmup,
    feed: (pairs) => pairs,
    mine: (distance, { positive, negative }) => [
      { positive: argmaxMask(distance, positive), negative },
    ],
  }),
});

export const MINERS = new Registry('miners', [randomMiner, semiHardMiner, hardMiner, offlineMiner]);
