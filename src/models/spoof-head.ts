// The two spoof detection heads. Each returns logits [clips], which are higher for fakes.
import * as tf from '@tensorflow/tfjs';
import { CHANNELS, convolve } from '../nn/convolution.js';
import { convWeights, norm, type Scope } from './layers.js';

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
