// The spoof detection heads. Each returns logits [clips], which are higher for fakes.
import * as tf from '@tensorflow/tfjs';
import { CHANNELS, convolve } from '../nn/convolution.js';
import { convWeights, norm, type Scope } from './layers.js';
import { SPECTRAL_BINS, SPECTRAL_GROUPS } from './spectral-statistics.js';

export const SPOOF_LAYER = 'spoof';

/** One hidden layer over the pooled statistics, which keep detail that the embedding drops. */
export function pooledHead(scope: Scope, pooled: tf.Tensor, width: number): tf.Tensor {
  const inputs = pooled.shape[CHANNELS] as number;
  const hidden = tf.relu(convolve(pooled, ...convWeights(scope, 'spoof.hidden', inputs, width)));
  return tf.reshape(convolve(hidden, ...convWeights(scope, 'spoof.out', width, 1)), [-1]);
}

/**
 * A linear function of several layers' statistics. Early layers still hold vocoder artefacts,
 * which later ones learn to ignore, and a head this small generalises best to unseen systems.
 */
export function layersHead(scope: Scope, tapped: tf.Tensor): tf.Tensor {
  const inputs = tapped.shape[CHANNELS] as number;
  // Scaled like this, one learning rate suits any number of statistics.
  const standardised = tf.mul(norm(scope, 'spoof.layers', tapped, false), 1 / Math.sqrt(inputs));
  const [weight, bias] = Object.entries({ weight: [1, inputs, 1], bias: [1] }).map(([key, shape]) =>
    scope.weight({ name: `spoof.linear.conv.${key}`, shape, init: { constant: 0 } }),
  );
  return tf.reshape(convolve(standardised, weight, bias), [-1]);
}

export const FITTED_HEAD = {
  mean: 'spoof.fitted.mean',
  scale: 'spoof.fitted.scale',
  weight: 'spoof.fitted.conv.weight',
};

const fittedWeight = (scope: Scope, key: keyof typeof FITTED_HEAD, shape: number[]): tf.Tensor =>
  scope.weight({ name: FITTED_HEAD[key], shape, init: { constant: 0 } });

/** The output is divided by this power of the novelty: the less usual a recording, the less it says. */
export const NOVELTY_POWER = 0.75;

/** A linear function of standardised statistics, and their squared length, which is usually 1. */
export function fittedHead(
  scope: Scope,
  tapped: tf.Tensor,
): Record<'spoof' | 'novelty', tf.Tensor> {
  const size = tapped.shape[CHANNELS] as number;
  const [mean, scale] = (['mean', 'scale'] as const).map((key) =>
    fittedWeight(scope, key, [1, size, 1, 1]),
  );
  const standardised = tf.mul(tf.sub(tapped, mean), scale);
  const weight = fittedWeight(scope, 'weight', [1, size, 1]);
  const linear = tf.reshape(convolve(standardised, weight, tf.zeros([1])), [-1]);
  const novelty = tf.reshape(tf.sum(tf.square(standardised), CHANNELS, true), [-1]);
  return { spoof: tf.div(linear, tf.pow(tf.add(novelty, 1e-6), NOVELTY_POWER)), novelty };
}

/** The spectral statistics that add nothing to a fitted head's output, for each clip of `layers`. */
export function usualSpectrum(scope: Scope, layers: tf.Tensor): tf.Tensor {
  const sizes = [layers.shape[CHANNELS] as number, SPECTRAL_GROUPS * SPECTRAL_BINS];
  const mean = fittedWeight(scope, 'mean', [1, sizes[0] + sizes[1], 1, 1]);
  return tf.tile(tf.split(mean, sizes, CHANNELS)[1], [1, 1, layers.shape[2] as number, 1]);
}
