// The interface of a loss, and the cross-entropy that several losses share.
import * as tf from '@tensorflow/tfjs';
import type { z } from 'zod';
import type { Entry, Values } from '../../host/registry.js';
import type { NdArray } from '../../core/vectors.js';
import { detached } from '../../nn/gradients.js';
import type { Scope } from '../../models/layers.js';
import type { NetworkOutputs } from '../../models/network.js';
import type { WeightSpec } from '../../models/weights.js';
import type { BatchInfo } from '../mining/batch.js';
import type { Miner } from '../mining/miner.js';

export type LossInputs = Pick<NetworkOutputs, 'embedding' | 'spoof'>;

export interface Loss<Input extends string = string> {
  /** Weights that the loss itself learns. */
  weights?: WeightSpec[];
  /** Runs before each step. Its results must keep their shapes from step to step. */
  feed(batch: BatchInfo): Record<Input, NdArray>;
  /** Traced once. Returns a scalar. */
  compute(outputs: LossInputs, fed: Record<Input, tf.Tensor>, scope: Scope): tf.Tensor;
}

export interface LossContext {
  /** The prefix of the names of the loss's weights. */
  name: string;
  /** The number of classes. */
  voices: number;
  embeddingSize: number;
  /** For an entry that has `mining`. */
  miner: Miner;
}

export interface LossEntry<Options extends z.ZodRawShape = z.ZodRawShape> extends Entry<Options> {
  /** The name of its default miner, if it takes one. */
  mining?: string;
  /** False for a loss that can learn from one clip of each speaker. */
  needsPairs?: boolean;
  create(options: Values<Options>, context: LossContext): Loss;
}

export const defineLoss = <Options extends z.ZodRawShape = Record<never, never>>(
  entry: LossEntry<Options>,
): LossEntry => entry as LossEntry;

/** The mean over rows of −Σ targets · log softmax(logits). Rows whose targets are all zero are ignored. */
export function crossEntropy(logits: tf.Tensor, targets: tf.Tensor): tf.Tensor {
  const shifted = tf.sub(
    logits,
    detached(() => tf.max(logits, 1, true)),
  );
  const negLogProbabilities = tf.sub(tf.log(tf.sum(tf.exp(shifted), 1, true)), shifted);
  return tf.div(tf.sum(tf.mul(negLogProbabilities, targets)), tf.sum(targets));
}
