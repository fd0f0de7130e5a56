// Batch normalisation.
import * as tf from '@tensorflow/tfjs';
import {
  affine,
  applyEpilogue,
  blockOfRows,
  type Epilogue,
  normaliseForward,
  reluGradient,
} from './affine.js';
import { perChannel } from './convolution.js';
import { withGradient } from './gradients.js';
import { MIN_LONG_ROW, sumPerChannel } from './sums.js';
import { cpuFusedOp, tracedPrecision, tracedTarget } from '../tracer/tracer.js';

const EPSILON = 1e-5;

export interface Norm {
  gain: tf.Tensor;
  shift: tf.Tensor;
  /** Receives the batch's mean and unbiased variance, and must dispose of them. */
  observe: (mean: tf.Tensor, variance: tf.Tensor) => void;
}

/** Batch normalisation as in inference, by stored statistics, which get no gradient. */
export function normalise(
  x: tf.Tensor,
  gain: tf.Tensor,
  shift: tf.Tensor,
  mean: tf.Tensor,
  variance: tf.Tensor,
  epsilon = EPSILON,
): tf.Tensor {
  return withGradient([x, gain, shift], () => ({
    value: normaliseForward(x, gain, shift, mean, variance, epsilon),
    saved: [x, gain, mean, variance],
    backward: (dy, [x, gain, mean, variance]) => {
      const std = tf.sqrt(tf.add(variance, epsilon));
      return [
        tf.mul(dy, perChannel(tf.div(gain, std))),
        tf.div(sumPerChannel(dy, tf.sub(x, perChannel(mean))), std),
        sumPerChannel(dy),
      ];
    },
  }));
}

/** The scale and shift that are equivalent to `normalise`, for folding into the weights before it. */
export function foldBatchNorm(
  gain: tf.Tensor,
  shift: tf.Tensor,
  mean: tf.Tensor,
  variance: tf.Tensor,
): [tf.Tensor, tf.Tensor] {
  const scale = tf.div(gain, tf.sqrt(tf.add(variance, EPSILON)));
  return [scale, tf.sub(shift, tf.mul(mean, scale))];
}

/** The batch's own statistics, from sums along rows, which unlike the engine's batch norm use every thread. */
function normaliseBySums(x: tf.Tensor, { gain, shift }: Norm, epilogue: Epilogue): tf.Tensor[] {
  const count = x.size / gain.size;
  const mean = tf.div(sumPerChannel(x), count);
  const variance = tf.relu(tf.sub(tf.div(sumPerChannel(x, x), count), tf.square(mean)));
  return [affine(x, ...foldBatchNorm(gain, shift, mean, variance), epilogue), mean, variance];
}

/** By the engine's own operator on the CPU. GPU providers lack it, or estimate the variance in another way. */
function normaliseCentred(x: tf.Tensor, { gain, shift }: Norm, epilogue: Epilogue): tf.Tensor[] {
  // ONNX Runtime overwrites the running statistics in place, and merges equal expressions. Their
  // old values are ignored, but must depend on x, or two uses of a layer would share them.
  const first = tf.reshape(tf.slice(x, [0, 0, 0, 0], [1, -1, 1, 1]), gain.shape);
  const [y, mean, variance] = cpuFusedOp(
    [x, gain, shift, tf.add(first, gain), tf.sub(first, gain)],
    [x.shape, gain.shape, gain.shape],
    (graph, names) => {
      const attributes = { epsilon: { float: EPSILON }, momentum: { float: 0 }, training_mode: 1 };
      return graph.multiple('BatchNormalization', names, attributes, 3);
    },
    () => {
      const count = x.size / gain.size;
      const mean = tf.div(sumPerChannel(x), count);
      const centred = tf.sub(x, perChannel(mean));
      const variance = tf.div(sumPerChannel(centred, centred), count);
      return [
        affine(centred, tf.div(gain, tf.sqrt(tf.add(variance, EPSILON))), shift),
        mean,
        variance,
      ];
    },
  );
  return [applyEpilogue(y, epilogue), mean, variance];
}

/** In bf16, the mean of the squares less the square of the mean would be mostly rounding error. */
function suitsSums(x: tf.Tensor, { gain }: Norm): boolean {
  if (tracedTarget() === 'cpu') return blockOfRows(x, gain) !== undefined;
  return tracedPrecision() !== 'bf16' && x.size / x.shape[0] / gain.size >= MIN_LONG_ROW;
}

/** Normalises by the batch's own statistics, and returns the result, the mean and 1/std. */
export function normaliseBatch(x: tf.Tensor, norm: Norm, epilogue: Epilogue = {}): tf.Tensor[] {
  const normaliseBy = suitsSums(x, norm) ? normaliseBySums : normaliseCentred;
  const [y, mean, variance] = normaliseBy(x, norm, epilogue);
  const count = x.size / mean.size;
  norm.observe(tf.keep(tf.clone(mean)), tf.keep(tf.mul(variance, count / (count - 1))));
  return [y, mean, tf.div(1, tf.sqrt(tf.add(variance, EPSILON)))];
}

/** The input's gradient is (dy + slope · x + intercept) · gain · invStd. */
export function backwardThroughNorm(
  dy: tf.Tensor,
  x: tf.Tensor,
  mean: tf.Tensor,
  invStd: tf.Tensor,
): Record<'slope' | 'intercept' | 'dGain' | 'dShift', tf.Tensor> {
  const count = x.size / mean.size;
  const dShift = sumPerChannel(dy);
  const dGain = tf.mul(tf.sub(sumPerChannel(dy, x), tf.mul(mean, dShift)), invStd);
  const slope = tf.mul(tf.mul(dGain, invStd), -1 / count);
  const intercept = tf.sub(tf.mul(dShift, -1 / count), tf.mul(slope, mean));
  return { slope, intercept, dGain, dShift };
}

/** A layer without bias. The first axis of its weight is that of its output channels. */
export interface Linear {
  weight: tf.Tensor;
  forward(x: tf.Tensor, weight: tf.Tensor): tf.Tensor;
  /** The gradients of the input and of the weight. */
  backward(dy: tf.Tensor, x: tf.Tensor, weight: tf.Tensor): tf.Tensor[];
}

/**
 * Batch normalisation as in training, of `x` or of what a `layer` makes of it. The gradient then
 * applies the norm's scale to that layer's small weights rather than to the frames.
 */
export function batchNorm(
  x: tf.Tensor,
  norm: Norm,
  epilogue: Epilogue = {},
  layer?: Linear,
): tf.Tensor {
  const { residual, relu } = epilogue;
  const inputs = [x, ...(layer ? [layer.weight] : [])];
  return withGradient([...inputs, norm.gain, norm.shift, ...(residual ? [residual] : [])], () => {
    const z = layer?.forward(x, layer.weight) ?? x;
    const [value, mean, invStd] = normaliseBatch(z, norm, epilogue);
    return {
      value,
      saved: [z, mean, invStd, norm.gain, value, ...inputs],
      backward: (dy, [z, mean, invStd, gain, active, x, weight]) => {
        const dActive = relu ? reluGradient(dy, active) : dy;
        const { slope, intercept, dGain, dShift } = backwardThroughNorm(dActive, z, mean, invStd);
        const unscaled = affine(z, slope, intercept, { residual: dActive });
        const scale = tf.mul(gain, invStd);
        const others = [dGain, dShift, ...(residual ? [dActive] : [])];
        if (!layer) return [tf.mul(unscaled, perChannel(scale)), ...others];
        const rowScale = tf.reshape(
          scale,
          weight.shape.map((size, axis) => (axis ? 1 : size)),
        );
        const [dx, dWeight] = layer.backward(unscaled, x, tf.mul(weight, rowScale));
        return [dx, tf.mul(dWeight, rowScale), ...others];
      },
    };
  });
}
