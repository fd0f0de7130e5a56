// Pairs of a batch's clips, as masks [clips, clips] whose rows are the anchors.
import * as tf from '@tensorflow/tfjs';
import type { NdArray } from '../../core/vectors.js';
import { detached, indicator } from '../../nn/gradients.js';
import type { BatchInfo, Label } from './batch.js';

/** [clips, clips], with a one where `predicate` is true of the row's and the column's clip. */
export function pairMask(
  size: number,
  predicate: (row: number, column: number) => boolean,
): NdArray {
  const data = new Float32Array(size * size);
  for (let row = 0; row < size; row++)
    for (let column = 0; column < size; column++)
      if (predicate(row, column)) data[row * size + column] = 1;
  return { shape: [size, size], data };
}

export const positivePairs = (labels: Label[]): NdArray =>
  pairMask(
    labels.length,
    (a, b) =>
      a !== b && labels[a].voice === labels[b].voice && !labels[a].isFake && !labels[b].isFake,
  );

/** Genuine clips against those of other voices. */
export const negativePairs = (labels: Label[]): NdArray =>
  pairMask(
    labels.length,
    (a, b) => labels[a].voice !== labels[b].voice && !labels[a].isFake && !labels[b].isFake,
  );

/** Genuine clips against fakes of their own voice. */
export const fakePairs = (labels: Label[]): NdArray =>
  pairMask(labels.length, (a, b) => {
    const { voice, isFake = false, anchor = a } = labels[b];
    return isFake && anchor === a && voice === labels[a].voice && !labels[a].isFake;
  });

/** Pushes the entries outside `mask` far below the others. */
export const within = (values: tf.Tensor, mask: tf.Tensor): tf.Tensor =>
  tf.add(tf.mul(values, mask), tf.mul(tf.sub(mask, 1), 1e4));

/** 2 − 2·cos for each pair: the squared distance of unit vectors. */
export const squaredDistances = (embedding: tf.Tensor): tf.Tensor =>
  tf.sub(2, tf.mul(tf.matMul(embedding, embedding, false, true), 2));

/** Keeps `count` random ones in each row of a mask. */
export function sampleMask(
  { shape, data }: NdArray,
  count: number,
  { random }: BatchInfo,
): NdArray {
  const sampled = new Float32Array(data.length);
  const columns = Array.from({ length: shape[1] }, (_, i) => i);
  for (let row = 0; row < data.length; row += shape[1]) {
    const candidates = columns.filter((column) => data[row + column] === 1);
    for (const column of random.sample(candidates, count)) sampled[row + column] = 1;
  }
  return { shape, data: sampled };
}

/** Narrows each row of a mask to where `values` is largest. */
export const argmaxMask = (values: tf.Tensor, mask: tf.Tensor): tf.Tensor =>
  detached(() => {
    const candidates = within(values, mask);
    return tf.mul(
      mask,
      indicator(() => tf.equal(candidates, tf.max(candidates, 1, true))),
    );
  });

/** d(a,p) − d(a,n) + margin for each anchor (row) and negative (column). d(a,p) is the mean over its positives. */
export function violations(distance: tf.Tensor, positive: tf.Tensor, margin: number): tf.Tensor {
  const count = detached(() => tf.maximum(tf.sum(positive, 1, true), 1));
  const toPositive = tf.div(tf.sum(tf.mul(distance, positive), 1, true), count);
  return tf.add(tf.sub(toPositive, distance), margin);
}
