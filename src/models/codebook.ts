// A codebook beside the backbone: one wide layer whose filters are typical patches of speech (Coates
// and Ng, 2012), pooled and projected. It is fitted in closed form, and errs on other trials than a
// deep network does, so with few speakers to learn from the two are better together.
import * as tf from '@tensorflow/tfjs';
import { CHANNELS, convolve, TIME } from '../engine/convolution.js';
import { statistics } from '../engine/pooling.js';
import type { CodebookConfig } from './config.js';
import { convWeights, type Scope } from './layers.js';

export const CODEBOOK_LAYER = 'codebook';
export const CODEBOOK_PARTS = {
  filters: `${CODEBOOK_LAYER}.filters`,
  projection: `${CODEBOOK_LAYER}.projection`,
  /** The backbone's own last layer. */
  beside: 'beside',
};

/** Which frames a filter reads. */
export const PATCH = { taps: 3, dilation: 2 };

/** What the filters read. The channel's colour would otherwise decide which of them answer. */
export const centred = (features: tf.Tensor): tf.Tensor =>
  tf.sub(features, tf.mean(features, TIME, true));

/** The mean and deviation of each filter's answer: [1, 2·filters, clips, 1]. */
export function codebookStatistics(scope: Scope, features: tf.Tensor, filters: number): tf.Tensor {
  const bands = features.shape[CHANNELS] as number;
  const weights = convWeights(scope, CODEBOOK_PARTS.filters, bands, filters, PATCH.taps);
  return statistics(tf.relu(convolve(centred(features), ...weights, PATCH.dilation)));
}

function direction(scope: Scope, name: string, x: tf.Tensor, outputs: number): tf.Tensor {
  const y = convolve(x, ...convWeights(scope, name, x.shape[CHANNELS] as number, outputs));
  return tf.div(y, tf.sqrt(tf.add(tf.sum(tf.square(y), CHANNELS, true), 1e-12)));
}

/** The backbone's embedding, then the codebook's. Each has unit length, so that neither drowns the other. */
export const sideBySide = (
  scope: Scope,
  { beside, outputs }: CodebookConfig,
  hidden: tf.Tensor,
  coded: tf.Tensor,
): tf.Tensor =>
  tf.concat(
    [
      direction(scope, CODEBOOK_PARTS.beside, hidden, beside),
      direction(scope, CODEBOOK_PARTS.projection, coded, outputs),
    ],
    CHANNELS,
  );
