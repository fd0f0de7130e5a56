// The spoof head's loss, with genuine clips and fakes weighted equally.
import * as tf from '@tensorflow/tfjs';
import { vector } from '../../runtime/session.js';
import type { Loss } from './loss.js';

/**
 * Binary cross-entropy, or the squared error from ±1. A wide linear head soon separates a few hundred
 * clips, and then only the squared error goes on learning from all of them.
 */
export const spoofLoss = (isSquared = false): Loss<'sign' | 'clipWeight'> => ({
  feed: ({ labels }) => {
    const fakes = labels.filter(({ isFake }) => isFake).length;
    return {
      sign: vector(Float32Array.from(labels, ({ isFake }) => (isFake ? -1 : 1))),
      clipWeight: vector(
        Float32Array.from(labels, ({ isFake }) => 0.5 / (isFake ? fakes : labels.length - fakes)),
      ),
    };
  },
  compute: ({ spoof }, { sign, clipWeight }) => {
    const negativeMargin = tf.mul(spoof as tf.Tensor, sign);
    return tf.sum(
      tf.mul(
        isSquared ? tf.square(tf.add(negativeMargin, 1)) : tf.softplus(negativeMargin),
        clipWeight,
      ),
    );
  },
});
