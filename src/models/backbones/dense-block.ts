// The input that grows through a densely connected block, and the batch norms that read it.
import * as tf from '@tensorflow/tfjs';
import { batchNorm, normalise } from '../../nn/batch-norm.js';
import { CHANNELS, convolveZeroPadded } from '../../nn/convolution.js';
import { affineReluConv } from '../../nn/fused-layers.js';
import { normWeights, type Scope } from '../layers.js';

/** Joining all channels anew for each layer would take half as much memory again in a step. */
const LAYERS_BETWEEN_JOINS = 5;

interface Standardised {
  /** The channels up to the last join, then any later ones. */
  pieces: tf.Tensor[];
  /** How many parts these were made of. */
  parts: number;
  mean: tf.Tensor;
  variance: tf.Tensor;
}

/** `x` with zero mean and unit variance, joined to the channels `before` it. */
function standardised(x: tf.Tensor, before?: Standardised): Standardised {
  const size = [x.shape[CHANNELS] as number];
  let observed: tf.Tensor[] = [];
  const observe = (...both: tf.Tensor[]): void => void (observed = both);
  const values = batchNorm(x, { gain: tf.ones(size), shift: tf.zeros(size), observe });
  const [mean, variance] = [before?.mean, before?.variance].map((earlier, i) =>
    earlier ? tf.concat([earlier, observed[i]]) : tf.clone(observed[i]),
  );
  tf.dispose(observed);
  const { pieces = [], parts = 0 } = before ?? {};
  const kept = parts % LAYERS_BETWEEN_JOINS === 0 ? 0 : 1;
  const joined = tf.concat([...pieces.slice(kept), values], CHANNELS);
  return { pieces: [...pieces.slice(0, kept), joined], parts: parts + 1, mean, variance };
}

/**
 * Every layer normalises all earlier channels, whose batch statistics are the same each time. So in
 * training each channel is standardised once, and a layer applies only its own gain and shift.
 */
export class DenseInput {
  /** The parts that are not standardised yet. */
  private readonly pending: tf.Tensor[];
  private standard?: Standardised;

  constructor(private joined: tf.Tensor) {
    this.pending = [joined];
  }

  get width(): number {
    return this.joined.shape[CHANNELS] as number;
  }

  add(part: tf.Tensor): void {
    this.joined = tf.concat([this.joined, part], CHANNELS);
    this.pending.push(part);
  }

  /** Batch norm, ReLU and a pointwise convolution. Its `filter` is asked for after the norm's weights. */
  bottleneck(scope: Scope, name: string, filter: () => tf.Tensor): tf.Tensor {
    const weights = normWeights(scope, name, this.width);
    if ('stored' in weights)
      return convolveZeroPadded(tf.relu(normalise(this.joined, ...weights.stored)), filter());
    for (const part of this.pending.splice(0)) this.standard = standardised(part, this.standard);
    const { pieces, mean, variance } = this.standard as Standardised;
    const { gain, shift, observe } = weights.training;
    observe(tf.keep(tf.clone(mean)), tf.keep(tf.clone(variance)));
    if (pieces.length === 1) return affineReluConv(pieces[0], gain, shift, filter());
    const sizes = pieces.map(({ shape }) => shape[CHANNELS] as number);
    const [gains, shifts] = [gain, shift].map((each) => tf.split(each, sizes));
    const filters = tf.split(filter(), sizes, 1);
    return pieces
      .map((piece, i) => affineReluConv(piece, gains[i], shifts[i], filters[i]))
      .reduce((sum, each) => tf.add(sum, each));
  }
}
