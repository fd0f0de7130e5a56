// What a loss is, and the pieces that several share.
import * as tf from '@tensorflow/tfjs';
import type { Random } from '../../core/random.js';
import type { NdArray } from '../../core/vectors.js';
import { detached } from '../../engine/gradients.js';
import type { Scope } from '../../models/layers.js';
import type { NetworkOutputs } from '../../models/network.js';
import type { WeightSpec } from '../../models/weights.js';

export interface Label {
  /** The class: a speaker, or a speaker at one speed. */
  voice: number;
  /** A fake of that voice. It is never an anchor or a positive. */
  isFake?: boolean;
  /** For a fake that is the negative of one clip only, that clip's place in the batch. */
  anchor?: number;
}

export interface BatchInfo {
  labels: Label[];
  /** From 0 at the first step to 1 at the last. */
  progress: number;
  random: Random;
}

export type LossInputs = Pick<NetworkOutputs, 'embedding' | 'spoof'>;

export interface Loss<Input extends string = string> {
  /** Weights that the loss itself learns. */
  weights?: WeightSpec[];
  /** Runs before each step. Its results must keep their shapes from step to step. */
  feed(batch: BatchInfo): Record<Input, NdArray>;
  /** Traced once. Returns a scalar. */
  compute(outputs: LossInputs, fed: Record<Input, tf.Tensor>, scope: Scope): tf.Tensor;
}

/** [clips, clips], with a one where `holds` is true of the row's and the column's clip. */
export function pairMask(size: number, holds: (row: number, column: number) => boolean): NdArray {
  const data = Float32Array.from({ length: size * size }, (_, i) =>
    Number(holds(Math.floor(i / size), i % size)),
  );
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

/** The mean over rows of −Σ wanted · log softmax(logits). Rows that want nothing do not count. */
export function crossEntropy(logits: tf.Tensor, wanted: tf.Tensor): tf.Tensor {
  const shifted = tf.sub(
    logits,
    detached(() => tf.max(logits, 1, true)),
  );
  const surprise = tf.sub(tf.log(tf.sum(tf.exp(shifted), 1, true)), shifted);
  return tf.div(tf.sum(tf.mul(surprise, wanted)), tf.sum(wanted));
}
