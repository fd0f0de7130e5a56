// Supervised contrastive loss (Khosla et al., 2020), with the mean over positives outside the log.
// Fakes are in every denominator and are nobody's positive, so they act as negatives.
import * as tf from '@tensorflow/tfjs';
import { scalar } from '../../runtime/session.js';
import { nonNegative, positive } from '../../formats/text/settings.js';
import { pairMask, positivePairs, within } from '../mining/pairs.js';
import { crossEntropy, defineLoss } from './loss.js';

export const supcon = defineLoss({
  name: 'supcon',
  description: 'supervised contrastive loss',
  options: {
    temperature: positive
      .default(0.1)
      .describe('The temperature at the first step. It falls a little with each step.'),
    finalTemperature: positive.default(0.07).describe('The temperature at the last step.'),
    // Not `margin`, or `--margin` would leave the other losses of a recipe for this one.
    positiveMargin: nonNegative
      .default(0)
      .describe('A margin that is subtracted from the cosines of positives.'),
  },
  create: ({ temperature, finalTemperature, positiveMargin }) => ({
    feed: ({ labels, progress }) => ({
      positive: positivePairs(labels),
      others: pairMask(labels.length, (a, b) => a !== b),
      temperature: scalar(temperature + (finalTemperature - temperature) * progress),
    }),
    compute: ({ embedding }, fed) => {
      let cosines = tf.matMul(embedding, embedding, false, true);
      if (positiveMargin) cosines = tf.sub(cosines, tf.mul(fed.positive, positiveMargin));
      const logits = tf.div(cosines, fed.temperature);
      const targets = tf.div(fed.positive, tf.maximum(tf.sum(fed.positive, 1, true), 1));
      return crossEntropy(within(logits, fed.others), targets);
    },
  }),
});
