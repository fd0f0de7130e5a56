// Layers that reduce over time. Their gradients are written by hand, because tfjs's own multiply
// by tensors of ones as large as the activations.
import * as tf from '@tensorflow/tfjs';
import { tracedTarget } from '../tracer/tracer.js';
import { affine } from './affine.js';
import { CHANNELS, correlate, inputGradient, TIME, weightGradient } from './convolution.js';
import { indicator, withGradient } from './gradients.js';
import { rowDots, sumPerChannel } from './sums.js';

const MIN_VARIANCE = 1e-12;

const sumTime = (x: tf.Tensor): tf.Tensor => tf.sum(x, TIME, true);

const dotTime = (a: tf.Tensor, b: tf.Tensor): tf.Tensor =>
  tf.reshape(rowDots(a, b, a.size / (a.shape[TIME] as number)), a.shape.with(TIME, 1));

/** A forward pass that may be stored must not read the sizes, as `dotTime` does. */
const readsSizes = (): boolean => tracedTarget() === 'cuda';

const sumOfProducts = (a: tf.Tensor, b: tf.Tensor): tf.Tensor =>
  readsSizes() ? dotTime(a, b) : sumTime(tf.mul(a, b));

const concatMeanStd = (mean: tf.Tensor, variance: tf.Tensor): tf.Tensor =>
  tf.concat([mean, tf.sqrt(tf.maximum(variance, MIN_VARIANCE))], CHANNELS);

/** Gradients of the mean and the variance, given that of `concatMeanStd`. */
function splitGradient(dy: tf.Tensor, variance: tf.Tensor): tf.Tensor[] {
  const [dMean, dStd] = tf.split(dy, 2, CHANNELS);
  const isAboveFloor = indicator(() => tf.greater(variance, MIN_VARIANCE));
  const std = tf.sqrt(tf.maximum(variance, MIN_VARIANCE));
  return [dMean, tf.div(tf.mul(dStd, isAboveFloor), tf.mul(std, 2))];
}

/** Mean and standard deviation over time: [1, 2·channels, clips, 1]. */
export function statistics(x: tf.Tensor): tf.Tensor {
  return withGradient([x], () => {
    const mean = tf.mean(x, TIME, true);
    const centred = tf.sub(x, mean);
    const variance = readsSizes()
      ? tf.div(dotTime(centred, centred), x.shape[TIME] as number)
      : tf.mean(tf.square(centred), TIME, true);
    return {
      value: concatMeanStd(mean, variance),
      saved: [centred, variance],
      backward: (dy, [centred, variance]) => {
        const frames = centred.shape[TIME] as number;
        const [dMean, dVariance] = splitGradient(dy, variance);
        return [affine(centred, tf.mul(dVariance, 2 / frames), tf.div(dMean, frames))];
      },
    };
  });
}

/** `statistics` weighted by the softmax over time of `logits`. */
export function attentiveStatistics(x: tf.Tensor, logits: tf.Tensor): tf.Tensor {
  return withGradient([x, logits], () => {
    const attention = tf.softmax(logits);
    const mean = sumOfProducts(attention, x);
    const centred = tf.sub(x, mean);
    const variance = sumOfProducts(tf.mul(attention, centred), centred);
    return {
      value: concatMeanStd(mean, variance),
      saved: [attention, centred, variance],
      backward: (dy, [attention, centred, variance]) => {
        const [dMean, dVariance] = splitGradient(dy, variance);
        const dAttention = tf.mul(affine(centred, dVariance, dMean), centred);
        return [
          tf.mul(attention, affine(centred, tf.mul(dVariance, 2), dMean)),
          tf.mul(attention, tf.sub(dAttention, tf.mul(dVariance, variance))),
        ];
      },
    };
  });
}

/** Squeeze and excitation: x · sigmoid(W₂ ReLU(W₁ · mean of x over time + b₁) + b₂). */
export function squeezeExcite(x: tf.Tensor, [w1, b1, w2, b2]: tf.Tensor[]): tf.Tensor {
  return withGradient([x, w1, b1, w2, b2], () => {
    const mean = tf.mean(x, TIME, true);
    const hidden = tf.relu(correlate(mean, w1, b1));
    const gate = tf.sigmoid(correlate(hidden, w2, b2));
    return {
      value: tf.mul(x, gate),
      saved: [x, mean, hidden, gate, w1, w2],
      backward: (dy, [x, mean, hidden, gate, w1, w2]) => {
        const dz2 = tf.mul(dotTime(dy, x), tf.mul(gate, tf.sub(1, gate)));
        const dz1 = tf.mul(inputGradient(dz2, w2, 1), tf.step(hidden));
        const dMean = inputGradient(dz1, w1, 1);
        return [
          affine(dy, gate, tf.div(dMean, x.shape[TIME] as number)),
          weightGradient(dz1, mean, w1, 1),
          sumPerChannel(dz1),
          weightGradient(dz2, hidden, w2, 1),
          sumPerChannel(dz2),
        ];
      },
    };
  });
}

/** Scales each row of a matrix to unit length. */
export function unitRows(x: tf.Tensor): tf.Tensor {
  return tf.div(x, tf.sqrt(tf.add(tf.sum(tf.square(x), 1, true), 1e-12)));
}
