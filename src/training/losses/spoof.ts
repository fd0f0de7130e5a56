// Binary cross-entropy of the spoof head, with genuine clips and fakes weighted equally.
import * as tf from '@tensorflow/tfjs';
import { vector } from '../../engine/program.js';
import type { Loss } from './loss.js';

export const spoofLoss: Loss<'sign' | 'share'> = {
  feed: ({ labels }) => {
    const fakes = labels.filter(({ isFake }) => isFake).length;
    return {
      sign: vector(Float32Array.from(labels, ({ isFake }) => (isFake ? -1 : 1))),
      share: vector(
        Float32Array.from(labels, ({ isFake }) => 0.5 / (isFake ? fakes : labels.length - fakes)),
      ),
    };
  },
  compute: ({ spoof }, { sign, share }) =>
    tf.sum(tf.mul(tf.softplus(tf.mul(spoof as tf.Tensor, sign)), share)),
};
