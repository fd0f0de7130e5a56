// Triplet loss (Schroff et al., 2015) on d = 2 − 2·cos, the squared distance of unit vectors.
// Every clip is an anchor. The loss is the mean of d(a,p) − d(a,n) + margin over the mined
// triplets for which that is positive.
import * as tf from '@tensorflow/tfjs';
import { z } from 'zod';
import { groupBy } from '../../core/collections.js';
import { detached, indicator } from '../../nn/gradients.js';
import { nonNegative } from '../../formats/text/settings.js';
import type { Miner } from '../mining/miner.js';
import { negativePairs, positivePairs, squaredDistances, violations } from '../mining/pairs.js';
import { defineLoss, type Loss } from './loss.js';

function meanViolation(violation: tf.Tensor, mined: tf.Tensor): tf.Tensor {
  const active = detached(() =>
    tf.mul(
      mined,
      indicator(() => tf.greater(violation, 0)),
    ),
  );
  return tf.div(tf.sum(tf.mul(violation, active)), tf.maximum(tf.sum(active), 1));
}

/** Scaled to the mean of 2 that random directions have, so that collapsing the embeddings gains nothing. */
function relativeDistances(embedding: tf.Tensor): tf.Tensor {
  const distance = squaredDistances(embedding);
  return tf.div(distance, tf.add(tf.mul(tf.mean(distance), 0.5), 1e-6));
}

/** `candidates` marks the negatives that each anchor's are mined from. */
export const tripletLoss = (
  margin: number,
  miner: Miner,
  candidates = negativePairs,
  distancesOf = squaredDistances,
): Loss => ({
  feed: (batch) =>
    miner.feed(
      { positive: positivePairs(batch.labels), negative: candidates(batch.labels) },
      batch,
    ),
  compute: ({ embedding }, fed) => {
    const distance = distancesOf(embedding);
    return [...groupBy(miner.mine(distance, fed), ({ positive }) => positive)]
      .flatMap(([positive, choices]) => {
        const violation = violations(distance, positive, margin);
        return choices.map(({ negative, weight }) => {
          const term = meanViolation(violation, negative);
          return weight ? tf.mul(term, weight) : term;
        });
      })
      .reduce((sum, term) => tf.add(sum, term));
  },
});

export const triplet = defineLoss({
  name: 'triplet',
  description: 'triplet loss, on squared distances',
  mining: 'semi-hard',
  options: {
    margin: nonNegative
      .default(0.2)
      .describe(
        'The loss is d(a,p) − d(a,n) + margin with d = 2 − 2·cos, averaged over the mined triplets where it is positive.',
      ),
    relative: z
      .boolean()
      .default(false)
      .describe("Scales a batch's distances to a mean of 2, so that collapsing gains nothing."),
  },
  create: ({ margin, relative }, { miner }) =>
    tripletLoss(margin, miner, negativePairs, relative ? relativeDistances : squaredDistances),
});
