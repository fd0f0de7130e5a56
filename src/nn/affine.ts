// Scales and shifts each channel in one pass over the activations.
import * as tf from '@tensorflow/tfjs';
import { cast } from '../tracer/kernels/kernel.js';
import { blockedAffine } from './cpu/blocked-convolution.js';
import { CHANNELS, perChannel } from './convolution.js';
import { fusedOp, tracedBlock, tracedPrecision, tracedTarget } from '../tracer/tracer.js';
import { MIN_LONG_ROW } from './sums.js';

/** Operations that follow in the same pass, in this order. */
export interface Epilogue {
  /** Added to the result, whose shape it has. */
  residual?: tf.Tensor;
  /** Whether ReLU is applied. */
  relu?: boolean;
}

export function applyEpilogue(x: tf.Tensor, { residual, relu }: Epilogue): tf.Tensor {
  const sum = residual ? tf.add(x, residual) : x;
  return relu ? tf.relu(sum) : sum;
}

/** The gradient of a ReLU whose result is `active`. */
export function reluGradient(dy: tf.Tensor, active: tf.Tensor): tf.Tensor {
  const multiplied = (): tf.Tensor[] => [tf.mul(dy, tf.step(active))];
  if (tracedTarget() !== 'cuda') return multiplied()[0];
  // A mask of booleans is a quarter of the bytes.
  return fusedOp(
    [dy, active],
    [dy.shape],
    (graph, [gradient, result]) => [
      graph.node('Where', [cast(graph, result, 'bool'), gradient, graph.scalar(0)]),
    ],
    multiplied,
  )[0];
}

/** CUDA has no BatchNormalization in bf16. */
const hasNormKernel = (): boolean => tracedPrecision() !== 'bf16';

/** (x − mean) / √(variance + ε) · gain + shift, with one value of each for every channel. */
export function normaliseForward(
  x: tf.Tensor,
  gain: tf.Tensor,
  shift: tf.Tensor,
  mean: tf.Tensor,
  variance: tf.Tensor,
  epsilon: number,
): tf.Tensor {
  const spelledOut = (): tf.Tensor[] => {
    const scale = tf.div(gain, tf.sqrt(tf.add(variance, epsilon)));
    return [tf.add(tf.mul(tf.sub(x, perChannel(mean)), perChannel(scale)), perChannel(shift))];
  };
  if (!hasNormKernel()) return spelledOut()[0];
  return fusedOp(
    [x, gain, shift, mean, variance],
    [x.shape],
    (graph, names) => [graph.node('BatchNormalization', names, { epsilon: { float: epsilon } })],
    spelledOut,
  )[0];
}

const leadingOf = (x: tf.Tensor, scale: tf.Tensor): number =>
  scale.size === x.shape[CHANNELS] ? x.shape[0] : 1;

/** The CPU's block, if the rows that share a value of `scale` are long and a whole number of blocks. */
export function blockOfRows(x: tf.Tensor, scale: tf.Tensor): number | undefined {
  const [length, block] = [x.size / leadingOf(x, scale) / scale.size, tracedBlock()];
  return block && length >= MIN_LONG_ROW && length % block === 0 ? block : undefined;
}

/** x · scale + shift, with one scale and shift for each channel or each row of frames. */
export function affine(
  x: tf.Tensor,
  scale: tf.Tensor,
  shift: tf.Tensor,
  epilogue: Epilogue = {},
): tf.Tensor {
  const [leading, rows, block] = [leadingOf(x, scale), [scale.size], blockOfRows(x, scale)];
  const plain = (): tf.Tensor[] => {
    const byRow = tf.reshape(x, [leading, scale.size, 1, -1]);
    const [gain, offset] = [scale, shift].map((each) => tf.reshape(each, rows));
    const result = hasNormKernel()
      ? normaliseForward(byRow, gain, offset, tf.zeros(rows), tf.ones(rows), 0)
      : tf.add(tf.mul(byRow, perChannel(gain)), perChannel(offset));
    return [applyEpilogue(tf.reshape(result, x.shape), epilogue)];
  };
  if (!block) return plain()[0];
  const { residual, relu } = epilogue;
  const sizes = { leading, rows: scale.size, shape: x.shape, block };
  return fusedOp(
    [x, scale, shift, ...(residual ? [residual] : [])],
    [x.shape],
    (graph, names) => [blockedAffine(graph, names, sizes, relu)],
    plain,
  )[0];
}
