// Triplet loss (Schroff et al., 2015) on d = 2 − 2·cos, the squared distance of unit vectors.
// Every clip is an anchor. The loss is the mean of d(a,p) − d(a,n) + margin over the mined
// triplets for which that is positive.
import * as tf from '@tensorflow/tfjs';
import type { NdArray } from '../../core/vectors.js';
import { detached, indicator } from '../../engine/gradients.js';
import { scalar } from '../../engine/program.js';
import type { LossSettings } from '../recipe/recipe.js';
import { ramp } from '../step/schedule.js';
import { type BatchInfo, type Loss, negativePairs, positivePairs, within } from './loss.js';

/** Keeps `count` random ones in each row of a mask. */
function drawn({ shape, data }: NdArray, count: number, { random }: BatchInfo): NdArray {
  const kept = new Float32Array(data.length);
  const columns = Array.from({ length: shape[1] }, (_, i) => i);
  for (let row = 0; row < data.length; row += shape[1]) {
    const candidates = columns.filter((column) => data[row + column] === 1);
    for (const column of random.sample(candidates, count)) kept[row + column] = 1;
  }
  return { shape, data: kept };
}

/** Narrows each row of a mask to where `values` is largest. */
const largest = (values: tf.Tensor, mask: tf.Tensor): tf.Tensor =>
  detached(() => {
    const candidates = within(values, mask);
    return tf.mul(
      mask,
      indicator(() => tf.equal(candidates, tf.max(candidates, 1, true))),
    );
  });

/** d(a,p) − d(a,n) + margin for each anchor (row) and each clip as the negative (column). */
function violations(distance: tf.Tensor, positive: tf.Tensor, margin: number): tf.Tensor {
  const count = detached(() => tf.maximum(tf.sum(positive, 1, true), 1));
  const toPositive = tf.div(tf.sum(tf.mul(distance, positive), 1, true), count);
  return tf.add(tf.sub(toPositive, distance), margin);
}

function meanViolation(violation: tf.Tensor, mined: tf.Tensor): tf.Tensor {
  const counted = detached(() =>
    tf.mul(
      mined,
      indicator(() => tf.greater(violation, 0)),
    ),
  );
  return tf.div(tf.sum(tf.mul(violation, counted)), tf.maximum(tf.sum(counted), 1));
}

/** `candidates` marks the negatives that each anchor's are mined from. */
export function tripletLoss(
  { mining, margin, negatives, warmup }: Omit<LossSettings<'triplet'>, 'name' | 'weight'>,
  candidates = negativePairs,
): Loss<'positive' | 'negative' | 'hardness'> {
  const isHard = mining === 'hard' || mining === 'hard-offline';
  return {
    feed: (batch) => {
      const [positive, negative] = [positivePairs(batch.labels), candidates(batch.labels)];
      return {
        positive: isHard ? positive : drawn(positive, 1, batch),
        negative: mining === 'random' ? drawn(negative, negatives, batch) : negative,
        hardness: scalar(ramp(batch.progress, warmup)),
      };
    },
    compute: ({ embedding }, { positive, negative, hardness }) => {
      const distance = tf.sub(2, tf.mul(tf.matMul(embedding, embedding, false, true), 2));
      const violation = violations(distance, largest(distance, positive), margin);
      if (mining === 'semi-hard') {
        const isFartherThanPositive = indicator(() => tf.less(violation, margin));
        return meanViolation(violation, tf.mul(negative, isFartherThanPositive));
      }
      const all = meanViolation(violation, negative);
      if (mining !== 'hard') return all;
      // From a random start the nearest negative beats the positive, and the cheapest way out is
      // to collapse all embeddings. So the hardest triplets take over gradually.
      const hardest = meanViolation(violation, largest(tf.neg(distance), negative));
      return tf.add(tf.mul(hardest, hardness), tf.mul(all, tf.sub(1, hardness)));
    },
  };
}
