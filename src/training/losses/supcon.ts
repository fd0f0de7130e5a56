// Supervised contrastive loss (Khosla et al., 2020), with the mean over positives outside the log.
// Fakes are in every denominator and are nobody's positive, so they act as negatives.
import * as tf from '@tensorflow/tfjs';
import { scalar } from '../../engine/program.js';
import type { LossSettings } from '../recipe/recipe.js';
import { crossEntropy, type Loss, pairMask, positivePairs, within } from './loss.js';

export function supconLoss({
  temperature,
  finalTemperature,
}: LossSettings<'supcon'>): Loss<'positive' | 'others' | 'temperature'> {
  return {
    feed: ({ labels, progress }) => ({
      positive: positivePairs(labels),
      others: pairMask(labels.length, (a, b) => a !== b),
      temperature: scalar(temperature + (finalTemperature - temperature) * progress),
    }),
    compute: ({ embedding }, fed) => {
      const logits = tf.div(tf.matMul(embedding, embedding, false, true), fed.temperature);
      const wanted = tf.div(fed.positive, tf.maximum(tf.sum(fed.positive, 1, true), 1));
      return crossEntropy(within(logits, fed.others), wanted);
    },
  };
}
