// Distillation: the student's embedding of an augmented crop is pulled towards a teacher's of the clean clip.
import * as tf from '@tensorflow/tfjs';
import { z } from 'zod';
import { concatenate } from '../../core/vectors.js';
import { defineLoss } from './loss.js';

/** Brings the error of the cosines to about the size of the other losses. */
const RELATION_SCALE = 20;

const cosines = (rows: tf.Tensor): tf.Tensor => tf.matMul(rows, rows, false, true);

export const distill = defineLoss({
  name: 'distill',
  description: "a teacher's embeddings; needs no speaker labels",
  needsPairs: false,
  options: {
    teacher: z
      .string()
      .min(1)
      .optional()
      .describe(
        'The model to learn from. Without it, that is the `--init` model, which limits forgetting.',
      ),
    seconds: z
      .number()
      .min(0.5)
      .max(60)
      .default(4)
      .describe('The length that the teacher embeds, from the middle of each clip.'),
  },
  create: () => ({
    feed: ({ labels }) => {
      const data = concatenate(labels.map(({ target }) => target as Float32Array));
      return { target: { shape: [labels.length, data.length / labels.length], data } };
    },
    // Embeddings of two sizes cannot be compared, but the cosines among the batch's clips can.
    compute: ({ embedding }, { target }) =>
      embedding.shape[1] === target.shape[1]
        ? tf.sub(1, tf.mean(tf.sum(tf.mul(embedding, target), 1)))
        : tf.mul(
            tf.mean(tf.squaredDifference(cosines(embedding), cosines(target))),
            RELATION_SCALE,
          ),
  }),
});
