// Scales and shifts each channel in one pass over the activations.
import * as tf from '@tensorflow/tfjs';
import { blockedAffine } from './cpu/blocked-convolution.js';
import { CHANNELS, MIN_LONG_ROW, perChannel } from './convolution.js';
import { cpuFusedOp, fusedOp, tracedBlock } from '../tracer/tracer.js';

/** What follows in the same pass, in this order. */
export interface After {
  /** Added to the result, whose shape it has. */
  plus?: tf.Tensor;
  /** Whether ReLU is applied. */
  rectifies?: boolean;
}

export function finished(x: tf.Tensor, { plus, rectifies }: After): tf.Tensor {
  const sum = plus ? tf.add(x, plus) : x;
  return rectifies ? tf.relu(sum) : sum;
}

/** (x − mean) / √(variance + ε) · gain + shift, with one value of each for every channel. */
export function normaliseForward(
  x: tf.Tensor,
  gain: tf.Tensor,
  shift: tf.Tensor,
  mean: tf.Tensor,
  variance: tf.Tensor,
  epsilon: number,
): tf.Tensor {
  return cpuFusedOp(
    [x, gain, shift, mean, variance],
    [x.shape],
    (graph, names) => [graph.node('BatchNormalization', names, { epsilon: { float: epsilon } })],
    () => {
      const scale = tf.div(gain, tf.sqrt(tf.add(variance, epsilon)));
      return [tf.add(tf.mul(tf.sub(x, perChannel(mean)), perChannel(scale)), perChannel(shift))];
    },
  )[0];
}

const leadingOf = (x: tf.Tensor, scale: tf.Tensor): number =>
  scale.size === x.shape[CHANNELS] ? x.shape[0] : 1;

/** The CPU's block, if the rows that share a value of `scale` are long and can be cut into such. */
export function blockOfRows(x: tf.Tensor, scale: tf.Tensor): number | undefined {
  const [length, block] = [x.size / leadingOf(x, scale) / scale.size, tracedBlock()];
  return block && length >= MIN_LONG_ROW && length % block === 0 ? block : undefined;
}

/** x · scale + shift, with one scale and shift for each channel or each row of frames. */
export function affine(
  x: tf.Tensor,
  scale: tf.Tensor,
  shift: tf.Tensor,
  after: After = {},
): tf.Tensor {
  const [leading, rows, block] = [leadingOf(x, scale), [scale.size], blockOfRows(x, scale)];
  const plain = (): tf.Tensor[] => {
    const result = normaliseForward(
      tf.reshape(x, [leading, scale.size, 1, -1]),
      tf.reshape(scale, rows),
      tf.reshape(shift, rows),
      tf.zeros(rows),
      tf.ones(rows),
      0,
    );
    return [finished(tf.reshape(result, x.shape), after)];
  };
  if (!block) return plain()[0];
  const { plus, rectifies } = after;
  const sizes = { leading, rows: scale.size, shape: x.shape, block };
  return fusedOp(
    [x, scale, shift, ...(plus ? [plus] : [])],
    [x.shape],
    (graph, names) => [blockedAffine(graph, names, sizes, rectifies)],
    plain,
  )[0];
}
