// Scales and shifts each channel in one pass over the activations.
import * as tf from '@tensorflow/tfjs';
import { blockedAffine } from './cpu/blocked-convolution.js';
import { CHANNELS, MIN_LONG_ROW, perChannel } from './convolution.js';
import { cpuFusedOp, fusedOp, tracedBlock } from '../tracer/tracer.js';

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
    const result = normaliseForward(
      tf.reshape(x, [leading, scale.size, 1, -1]),
      tf.reshape(scale, rows),
      tf.reshape(shift, rows),
      tf.zeros(rows),
      tf.ones(rows),
      0,
    );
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
