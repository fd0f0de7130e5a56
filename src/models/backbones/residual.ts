// The residual layers over frequency and time that ResNet-34 and CAM++ share: [clips, channels, bands, frames].
import * as tf from '@tensorflow/tfjs';
import { type Epilogue, applyEpilogue } from '../../nn/affine.js';
import { batchNorm, foldBatchNorm } from '../../nn/batch-norm.js';
import { CHANNELS, perChannel, TIME } from '../../nn/convolution.js';
import { detached } from '../../nn/gradients.js';
import { conv2dLayer, convolve2d } from '../../nn/convolution-2d.js';
import { reshapeAfter } from '../../nn/transformer.js';
import { norm, normWeights, type Scope } from '../layers.js';

/** Along the bands, and along time. */
type Strides = [number, number];

interface ConvOptions {
  strides?: Strides;
  /** Computes the residual that is added before the ReLU. Its weights are asked for after this layer's. */
  shortcut?: () => tf.Tensor;
  relu?: boolean;
}

/** Convolution, batch norm and ReLU. */
export function convNormRelu2d(
  scope: Scope,
  name: string,
  x: tf.Tensor,
  outputs: number,
  taps: number,
  { strides = [1, 1], shortcut, relu = true }: ConvOptions = {},
): tf.Tensor {
  const inputs = x.shape[CHANNELS] as number;
  const weight = scope.weight({
    name: `${name}.conv.weight`,
    shape: [outputs, inputs, taps, taps],
    init: { uniform: 1 / Math.sqrt(inputs * taps * taps) },
  });
  const geometry = { strides, padding: [taps >> 1, taps >> 1] as Strides };
  const convolve = (filter: tf.Tensor): tf.Tensor => convolve2d(x, filter, geometry);
  const weights = scope.observe && normWeights(scope, name, outputs);
  const epilogue = (): Epilogue => ({ residual: shortcut?.(), relu });
  if (!weights) return applyEpilogue(norm(scope, name, convolve(weight)), epilogue());
  if ('training' in weights)
    return batchNorm(x, weights.training, epilogue(), conv2dLayer(weight, geometry));
  const [scale, shift] = foldBatchNorm(...weights.stored);
  const scaled = convolve(tf.mul(weight, tf.reshape(scale, [-1, 1, 1, 1])));
  return applyEpilogue(tf.add(scaled, perChannel(shift)), epilogue());
}

export function residualBlock(
  scope: Scope,
  name: string,
  x: tf.Tensor,
  width: number,
  strides?: Strides,
): tf.Tensor {
  const hidden = convNormRelu2d(scope, `${name}.first`, x, width, 3, { strides });
  const shortcut = (): tf.Tensor =>
    strides ? convNormRelu2d(scope, `${name}.shortcut`, x, width, 1, { strides, relu: false }) : x;
  return convNormRelu2d(scope, `${name}.second`, hidden, width, 3, { shortcut });
}

/** To [1, channels · bands, clips, frames]. */
export function asFrames(x: tf.Tensor): tf.Tensor {
  const size = (x.shape[CHANNELS] as number) * (x.shape[2] as number);
  const frames = reshapeAfter(tf.transpose(x, [0, 3, 1, 2]), 2, [size]);
  return tf.expandDims(tf.transpose(frames, [2, 0, 1]), 0);
}

/** Bessel's correction √(n / (n − 1)) for a deviation over the n frames of `x`. The graph counts them. */
export const besselFactor = (x: tf.Tensor): tf.Tensor =>
  detached(() => {
    const ones = tf.add(tf.mul(tf.slice(x, [0, 0, 0, 0], [1, 1, 1, -1]), 0), 1);
    const frames = tf.sum(ones, TIME, true);
    return tf.sqrt(tf.div(frames, tf.maximum(tf.sub(frames, 1), 1)));
  });
