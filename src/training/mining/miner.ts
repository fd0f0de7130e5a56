// A miner chooses the pairs that a loss learns from.
import type * as tf from '@tensorflow/tfjs';
import type { z } from 'zod';
import type { Entry, Values } from '../../host/registry.js';
import type { NdArray } from '../../core/vectors.js';
import type { BatchInfo } from './batch.js';

/** Masks [clips, clips], whose rows are the anchors. */
export type Pairs<Mask> = Record<'positive' | 'negative', Mask>;

export interface MinedPairs extends Pairs<tf.Tensor> {
  /** Their weight in the loss, where a miner blends several choices. */
  weight?: tf.Tensor;
}

export interface Miner<Input extends string = string> {
  /** Runs before each step, on the pairs that the labels allow. Its results must keep their shapes. */
  feed(candidates: Pairs<NdArray>, batch: BatchInfo): Record<Input, NdArray>;
  /** Traced once. `distance` is [clips, clips]. No gradient may flow through the masks. */
  mine(distance: tf.Tensor, fed: Record<Input, tf.Tensor>): MinedPairs[];
  /** The fraction of the run after which batches are made of the corpus's hardest pairs. */
  offlineFrom?: number;
}

export interface MinerEntry<Options extends z.ZodRawShape = z.ZodRawShape> extends Entry<Options> {
  /** `margin` is that of the loss. */
  create(options: Values<Options>, context: { margin: number }): Miner;
}

export const defineMiner = <Options extends z.ZodRawShape = Record<never, never>>(
  entry: MinerEntry<Options>,
): MinerEntry => entry as MinerEntry;
