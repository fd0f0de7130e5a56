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
  kind: z
    .enum(['angle', 'cosine'])
    .default('angle')
    .describe(
      '`angle` adds the margin to the angle (ArcFace), and `cosine` subtracts it from the cosine (CosFace).',
    ),
  margin: nonNegative.max(1).default(0.2).describe("The margin around each speaker's own class."),
  scale: positive.default(30).describe('The factor from cosines to logits.'),
  subCentres: count.default(1).describe('Class centres for each speaker.'),
  warmup: fraction.default(0.2).describe('The share of the run in which the margin grows from 0.'),
  delay: fraction.default(0).describe('The share of the run before that, which has no margin.'),
  ramp: z
    .enum(['linear', 'exponential'])
    .default('linear')
    .describe(
      'How the margin grows: evenly, or as 1 − 1000^−t for t from 0 to 1, which is quick at first.',
    ),
  init: z
    .enum(['short', 'xavier'])
    .default('short')
    .describe(
      'How new class centres are drawn: within ±0.01, or within the bound of Glorot and Bengio.',
    ),
};

function marginAt(
  { margin, delay, warmup, ramp: shape }: Values<typeof options>,
  progress: number,
): number {
  if (progress < delay) return 0;
  const share = ramp(progress - delay, warmup);
  return margin * (shape === 'linear' || share === 1 ? share : 1 - 1000 ** -share);
}

function create(
  settings: Values<typeof options>,
  { name, voices: numClasses, embeddingSize }: LossContext,
): Loss<'classIndex' | 'margin' | 'cosMargin' | 'sinMargin'> {
  const { kind, scale, subCentres, init } = settings;
  const rows = numClasses * subCentres;
  const centres = {
    name: `${name}.centres`,
    shape: [rows, embeddingSize],
    // Short vectors turn quickly, which matters as each class is sampled only rarely.
    init: { uniform: init === 'short' ? 0.01 : Math.sqrt(6 / (rows + embeddingSize)) },
  };
  return {
    weights: [centres],
    feed: ({ labels, progress }) => {
      const angle = marginAt(settings, progress);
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
