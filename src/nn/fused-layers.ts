// Convolutions over time that share one gradient with the ReLU and the batch norm beside them.
import * as tf from '@tensorflow/tfjs';
import { affine, reluGradient } from './affine.js';
import { backwardThroughNorm, type Norm, normaliseBatch } from './batch-norm.js';
import {
  CHANNELS,
  convolveForward,
  correlate,
  inputGradient,
  perChannel,
  TIME,
  weightGradient,
} from './convolution.js';
import { withGradient } from './gradients.js';
import { sumPerChannel } from './sums.js';

/** A smaller gain counts as this in a gradient that has to be divided by it. */
const MIN_GAIN = 1e-12;

interface Convolution {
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
        const dz = reluGradient(dy, active);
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
        const dz = reluGradient(affine(active, slope, intercept, { residual: dy }), active);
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

/**
 * A pointwise convolution of ReLU(x · gain + shift), with one gain and shift for each channel. The
 * gradient applies the gain to the weights rather than to the frames.
 */
export function affineReluConv(
  x: tf.Tensor,
  gain: tf.Tensor,
  shift: tf.Tensor,
  weight: tf.Tensor,
): tf.Tensor {
  return withGradient([x, gain, shift, weight], () => {
    const active = affine(x, gain, shift, { relu: true });
    return {
      value: correlate(active, weight),
      saved: [x, gain, weight, active],
      backward: (dy, [x, gain, weight, active]) => {
        const isTiny = tf.less(tf.abs(gain), MIN_GAIN);
        const scale = tf.where(isTiny, tf.fill(gain.shape, MIN_GAIN), gain);
        const scaled = tf.mul(weight, tf.reshape(scale, [1, -1, 1]));
        const dx = reluGradient(inputGradient(dy, scaled, 1), active);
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
