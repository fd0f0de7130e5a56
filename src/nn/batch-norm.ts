// Batch normalisation, alone and fused with the convolution and ReLU before it.
import * as tf from '@tensorflow/tfjs';
import { affine, type After, blockOfRows, finished, normaliseForward } from './affine.js';
import {
  CHANNELS,
  convolveForward,
  correlate,
  inputGradient,
  perChannel,
  sumPerChannel,
  TIME,
  weightGradient,
} from './convolution.js';
import { withGradient } from './gradients.js';
import { cpuFusedOp } from '../tracer/tracer.js';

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
      const deviation = tf.sqrt(tf.add(variance, epsilon));
      return [
        tf.mul(dy, perChannel(tf.div(gain, deviation))),
        tf.div(sumPerChannel(dy, tf.sub(x, perChannel(mean))), deviation),
        sumPerChannel(dy),
      ];
    },
  }));
}

/** The scale and shift that `normalise` comes to, for folding into the weights before it. */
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
function normaliseBySums(x: tf.Tensor, { gain, shift }: Norm, after: After): tf.Tensor[] {
  const count = x.size / gain.size;
  const mean = tf.div(sumPerChannel(x), count);
  const variance = tf.relu(tf.sub(tf.div(sumPerChannel(x, x), count), tf.square(mean)));
  return [affine(x, ...foldBatchNorm(gain, shift, mean, variance), after), mean, variance];
}

function normaliseByEngine(x: tf.Tensor, { gain, shift }: Norm, after: After): tf.Tensor[] {
  // ONNX Runtime overwrites the running statistics in place, and merges equal expressions. Their
  // old values count for nothing, but must depend on x, or two uses of a layer would share them.
  const first = tf.reshape(tf.slice(x, [0, 0, 0, 0], [1, -1, 1, 1]), gain.shape);
  const [y, mean, variance] = cpuFusedOp(
    [x, gain, shift, tf.add(first, gain), tf.sub(first, gain)],
    [x.shape, gain.shape, gain.shape],
    (graph, names) => {
      const attributes = { epsilon: { float: EPSILON }, momentum: { float: 0 }, training_mode: 1 };
      return graph.multiple('BatchNormalization', names, attributes, 3);
    },
    () => {
      const { mean, variance } = tf.moments(x, [0, 2, 3]);
      return [normaliseForward(x, gain, shift, mean, variance, EPSILON), mean, variance];
    },
  );
  return [finished(y, after), mean, variance];
}

/** Normalises by the batch's own statistics, and returns the result, the mean and 1/deviation. */
function normaliseBatch(x: tf.Tensor, norm: Norm, after: After = {}): tf.Tensor[] {
  const normaliseBy = blockOfRows(x, norm.gain) ? normaliseBySums : normaliseByEngine;
  const [y, mean, variance] = normaliseBy(x, norm, after);
  const count = x.size / mean.size;
  norm.observe(tf.keep(tf.clone(mean)), tf.keep(tf.mul(variance, count / (count - 1))));
  return [y, mean, tf.div(1, tf.sqrt(tf.add(variance, EPSILON)))];
}

/** The input's gradient is (dy + slope · x + offset) · gain/deviation. */
function backwardThroughNorm(
  dy: tf.Tensor,
  x: tf.Tensor,
  mean: tf.Tensor,
  precision: tf.Tensor,
): Record<'slope' | 'offset' | 'dGain' | 'dShift', tf.Tensor> {
  const count = x.size / mean.size;
  const dShift = sumPerChannel(dy);
  const dGain = tf.mul(tf.sub(sumPerChannel(dy, x), tf.mul(mean, dShift)), precision);
  const slope = tf.mul(tf.mul(dGain, precision), -1 / count);
  const offset = tf.sub(tf.mul(dShift, -1 / count), tf.mul(slope, mean));
  return { slope, offset, dGain, dShift };
}

/** A layer without bias, whose `weight` has its outputs on the first axis. */
export interface Linear {
  weight: tf.Tensor;
  forward: (x: tf.Tensor, weight: tf.Tensor) => tf.Tensor;
  /** The gradients of `x` and of `weight`. */
  backward: (dy: tf.Tensor, x: tf.Tensor, weight: tf.Tensor) => tf.Tensor[];
}

/**
 * Batch normalisation as in training. With a layer `before` it, the gradient takes the norm's scale
 * from that layer's weights, which saves a pass over the frames.
 */
export function batchNorm(x: tf.Tensor, norm: Norm, after: After = {}, before?: Linear): tf.Tensor {
  const { plus, rectifies } = after;
  const inputs = [x, ...(before ? [before.weight] : [])];
  return withGradient([...inputs, norm.gain, norm.shift, ...(plus ? [plus] : [])], () => {
    const z = before ? before.forward(x, before.weight) : x;
    const [value, mean, precision] = normaliseBatch(z, norm, after);
    return {
      value,
      saved: [z, mean, precision, norm.gain, value, ...inputs],
      backward: (dy, [z, mean, precision, gain, active, x, weight]) => {
        const dz = rectifies ? tf.mul(dy, tf.step(active)) : dy;
        const { slope, offset, dGain, dShift } = backwardThroughNorm(dz, z, mean, precision);
        const unscaled = affine(z, slope, offset, { plus: dz });
        const scale = tf.mul(gain, precision);
        const rest = [dGain, dShift, ...(plus ? [dz] : [])];
        if (!before) return [tf.mul(unscaled, perChannel(scale)), ...rest];
        const rowScale = tf.reshape(
          scale,
          weight.shape.map((size, axis) => (axis ? 1 : size)),
        );
        const [dx, dWeight] = before.backward(unscaled, x, tf.mul(weight, rowScale));
        return [dx, tf.mul(dWeight, rowScale), ...rest];
      },
    };
  });
}

/** A smaller gain counts as this in a gradient, which has to be divided by it. */
const LEAST_GAIN = 1e-12;

/**
 * A pointwise convolution of ReLU(x · gain + shift), with one gain and shift for each channel. The
 * gradient takes the gain from the weights, which saves a pass over the frames.
 */
export function scaledReluConv(
  x: tf.Tensor,
  gain: tf.Tensor,
  shift: tf.Tensor,
  weight: tf.Tensor,
): tf.Tensor {
  return withGradient([x, gain, shift, weight], () => {
    const active = affine(x, gain, shift, { rectifies: true });
    return {
      value: correlate(active, weight),
      saved: [x, gain, weight, active],
      backward: (dy, [x, gain, weight, active]) => {
        const isTiny = tf.less(tf.abs(gain), LEAST_GAIN);
        const scale = tf.where(isTiny, tf.fill(gain.shape, LEAST_GAIN), gain);
        const scaled = tf.mul(weight, tf.reshape(scale, [1, -1, 1]));
        const dx = tf.mul(inputGradient(dy, scaled, 1), tf.step(active));
        return [
          dx,
          tf.div(sumPerChannel(dx, x), scale),
          tf.div(sumPerChannel(dx), scale),
          weightGradient(dy, active, weight, 1),
        ];
      },
    };
  });
}

export interface Convolution {
  weight: tf.Tensor;
  bias: tf.Tensor;
  dilation: number;
  /** Added to every frame: [1, out, clips, 1]. */
  offset?: tf.Tensor;
}

function convReluForward(x: tf.Tensor, { weight, bias, dilation, offset }: Convolution): tf.Tensor {
  const z = convolveForward(x, weight, bias, dilation);
  return tf.relu(offset ? tf.add(z, offset) : z);
}

export function convRelu(x: tf.Tensor, conv: Convolution): tf.Tensor {
  const { weight, bias, dilation, offset } = conv;
  return withGradient([x, weight, bias, ...(offset ? [offset] : [])], () => {
    const value = convReluForward(x, conv);
    return {
      value,
      saved: [x, weight, value],
      backward: (dy, [x, weight, active]) => {
        const dz = tf.mul(dy, tf.step(active));
        return [
          inputGradient(dz, weight, dilation),
          weightGradient(dz, x, weight, dilation),
          sumPerChannel(dz),
          ...(offset ? [tf.sum(dz, TIME, true)] : []),
        ];
      },
    };
  });
}

/**
 * Convolution, ReLU and batch norm as in training. One gradient for all three keeps a single
 * activation alive, and applies the norm's scale to the small weights rather than to the frames.
 */
export function convReluNorm(x: tf.Tensor, conv: Convolution, norm: Norm): tf.Tensor {
  const { weight, bias, dilation, offset } = conv;
  return withGradient([x, weight, bias, norm.gain, norm.shift, ...(offset ? [offset] : [])], () => {
    const active = convReluForward(x, conv);
    const [value, mean, precision] = normaliseBatch(active, norm);
    return {
      value,
      saved: [x, weight, active, mean, precision, norm.gain],
      backward: (dy, [x, weight, active, mean, precision, gain]) => {
        const {
          slope,
          offset: lift,
          dGain,
          dShift,
        } = backwardThroughNorm(dy, active, mean, precision);
        const dz = tf.mul(affine(active, slope, lift, { plus: dy }), tf.step(active));
        const scale = tf.mul(gain, precision);
        const rowScale = tf.reshape(scale, [dz.shape[CHANNELS] as number, 1, 1]);
        return [
          inputGradient(dz, tf.mul(weight, rowScale), dilation),
          tf.mul(weightGradient(dz, x, weight, dilation), rowScale),
          tf.mul(sumPerChannel(dz), scale),
          dGain,
          dShift,
          ...(offset ? [tf.mul(tf.sum(dz, TIME, true), perChannel(scale))] : []),
        ];
      },
    };
  });
}
