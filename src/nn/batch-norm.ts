// Batch normalisation, alone and fused with the convolution and ReLU before it.
import * as tf from '@tensorflow/tfjs';
import { affine, type Epilogue, blockOfRows, applyEpilogue, normaliseForward } from './affine.js';
import {
  CHANNELS,
  convolveForward,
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

function normaliseByEngine(x: tf.Tensor, { gain, shift }: Norm, epilogue: Epilogue): tf.Tensor[] {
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
      const { mean, variance } = tf.moments(x, [0, 2, 3]);
      return [normaliseForward(x, gain, shift, mean, variance, EPSILON), mean, variance];
    },
  );
  return [applyEpilogue(y, epilogue), mean, variance];
}

/** Normalises by the batch's own statistics, and returns the result, the mean and 1/std. */
function normaliseBatch(x: tf.Tensor, norm: Norm, epilogue: Epilogue = {}): tf.Tensor[] {
  const normaliseBy = blockOfRows(x, norm.gain) ? normaliseBySums : normaliseByEngine;
  const [y, mean, variance] = normaliseBy(x, norm, epilogue);
  const count = x.size / mean.size;
  norm.observe(tf.keep(tf.clone(mean)), tf.keep(tf.mul(variance, count / (count - 1))));
  return [y, mean, tf.div(1, tf.sqrt(tf.add(variance, EPSILON)))];
}

/** The input's gradient is (dy + slope · x + intercept) · gain · invStd. */
function backwardThroughNorm(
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

/** Batch normalisation as in training. */
export function batchNorm(x: tf.Tensor, norm: Norm, epilogue: Epilogue = {}): tf.Tensor {
  const { residual, relu } = epilogue;
  return withGradient([x, norm.gain, norm.shift, ...(residual ? [residual] : [])], () => {
    const [value, mean, invStd] = normaliseBatch(x, norm, epilogue);
    return {
      value,
      saved: [x, mean, invStd, norm.gain, value],
      backward: (dy, [x, mean, invStd, gain, active]) => {
        const dz = relu ? tf.mul(dy, tf.step(active)) : dy;
        const { slope, intercept, dGain, dShift } = backwardThroughNorm(dz, x, mean, invStd);
        const dx = tf.mul(
          affine(x, slope, intercept, { residual: dz }),
          perChannel(tf.mul(gain, invStd)),
        );
        return [dx, dGain, dShift, ...(residual ? [dz] : [])];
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
    const [value, mean, invStd] = normaliseBatch(active, norm);
    return {
      value,
      saved: [x, weight, active, mean, invStd, norm.gain],
      backward: (dy, [x, weight, active, mean, invStd, gain]) => {
        const { slope, intercept, dGain, dShift } = backwardThroughNorm(dy, active, mean, invStd);
        const dz = tf.mul(affine(active, slope, intercept, { residual: dy }), tf.step(active));
        const scale = tf.mul(gain, invStd);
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
