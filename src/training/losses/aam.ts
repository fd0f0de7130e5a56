// Additive angular margin softmax (Deng et al., 2019), with optional sub-centres (Deng et al., 2020),
// or with the margin taken off the cosine instead (Wang et al., 2018).
import * as tf from '@tensorflow/tfjs';
import { z } from 'zod';
import type { Values } from '../../host/registry.js';
import { indicator } from '../../nn/gradients.js';
import { unitRows } from '../../nn/pooling.js';
import { scalar } from '../../runtime/session.js';
import { nonNegative, count, positive, fraction } from '../../formats/text/settings.js';
import { ramp } from '../mining/batch.js';
import { crossEntropy, defineLoss, type Loss, type LossContext } from './loss.js';

/** cos θ − cos(θ + margin). */
function angularPenalty(cos: tf.Tensor, cosMargin: tf.Tensor, sinMargin: tf.Tensor): tf.Tensor {
  const sin = tf.sqrt(tf.maximum(tf.sub(1, tf.square(cos)), 1e-7));
  const rotated = tf.sub(tf.mul(cos, cosMargin), tf.mul(sin, sinMargin));
  // Past π − margin, cos(θ + margin) would rise again, so the penalty stays at its value there.
  const isInRange = indicator(() => tf.greater(cos, tf.neg(cosMargin)));
  return tf.add(
    tf.mul(tf.sub(cos, rotated), isInRange),
    tf.mul(tf.sub(1, cosMargin), tf.sub(1, isInRange)),
  );
}

const options = {
  kind: z.enum(['angle', 'cosine']).default('angle'),
  margin: nonNegative.max(1).default(0.2),
  scale: positive.default(30),
  subCentres: count.default(1),
  warmup: fraction.default(0.2),
};

function create(
  { kind, margin, scale, subCentres, warmup }: Values<typeof options>,
  { name, voices: numClasses, embeddingSize }: LossContext,
): Loss<'classIndex' | 'margin' | 'cosMargin' | 'sinMargin'> {
  const centres = {
    name: `${name}.centres`,
    shape: [numClasses * subCentres, embeddingSize],
    // Short vectors turn quickly, which matters as each class is sampled only rarely.
    init: { uniform: 0.01 },
  };
  return {
    weights: [centres],
    feed: ({ labels, progress }) => {
      const angle = margin * ramp(progress, warmup);
      return {
        // A fake belongs to no class, which leaves its row out of the loss.
        classIndex: {
          shape: [labels.length, 1],
          data: Float32Array.from(labels, ({ voice, isFake }) => (isFake ? -1 : voice)),
        },
        margin: scalar(angle),
        cosMargin: scalar(Math.cos(angle)),
        sinMargin: scalar(Math.sin(angle)),
      };
    },
    compute: ({ embedding }, { classIndex, margin, cosMargin, sinMargin }, scope) => {
      const toCentres = tf.matMul(embedding, unitRows(scope.weight(centres)), false, true);
      const cosines =
        subCentres === 1
          ? toCentres
          : tf.max(tf.reshape(toCentres, [-1, numClasses, subCentres]), 2);
      const isTarget = indicator(() =>
        tf.equal(classIndex, tf.tensor(Float32Array.from({ length: numClasses }, (_, i) => i))),
      );
      const penalty =
        kind === 'cosine'
          ? margin
          : angularPenalty(tf.sum(tf.mul(cosines, isTarget), 1, true), cosMargin, sinMargin);
      return crossEntropy(tf.mul(tf.sub(cosines, tf.mul(isTarget, penalty)), scale), isTarget);
    },
  };
}

export const aam = defineLoss({
  name: 'aam',
  description: 'additive angular margin softmax',
  needsPairs: false,
  options,
  create,
});
