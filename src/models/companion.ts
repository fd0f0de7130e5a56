// A second, frozen network that reads the same features. Networks that were trained in different
// ways err on different trials, so the ensemble is better than either.
import * as tf from '@tensorflow/tfjs';
import { CHANNELS, convolve, TIME } from '../nn/convolution.js';
import { BACKBONES } from './backbones/table.js';
import type { CompanionConfig } from '../inference/model-config.js';
import { convWeights, type Scope } from './layers.js';

export const COMPANION_LAYER = 'companion';

/** The model's last layer from before the companion was added. */
export const OWN_LAYER = 'own';

function normalisedProjection(
  scope: Scope,
  name: string,
  x: tf.Tensor,
  outputs: number,
): tf.Tensor {
  const y = convolve(x, ...convWeights(scope, name, x.shape[CHANNELS] as number, outputs));
  return tf.div(y, tf.sqrt(tf.add(tf.sum(tf.square(y), CHANNELS, true), 1e-12)));
}

/** The companion's embedding, of unit length: [1, size, clips, 1]. */
export function companionEmbedding(
  { weight }: Scope,
  { model, subtractMean }: CompanionConfig,
  features: tf.Tensor,
): tf.Tensor {
  const scope: Scope = {
    weight: (spec) => weight({ ...spec, name: `${COMPANION_LAYER}.${spec.name}` }),
  };
  const backbone = BACKBONES.get(model.name);
  const input = subtractMean ? tf.sub(features, tf.mean(features, TIME, true)) : features;
  const pooled = backbone.pool(input, { ...model }, scope);
  const hidden = backbone.project?.(pooled, { ...model }, scope) ?? pooled;
  return normalisedProjection(scope, 'fc', hidden, model.embeddingSize);
}

/** The input of the last layer: the model's own embedding, then the companion's. */
export const concatEmbeddings = (
  scope: Scope,
  { ownSize }: CompanionConfig,
  hidden: tf.Tensor,
  companion: tf.Tensor,
): tf.Tensor =>
  tf.concat([normalisedProjection(scope, OWN_LAYER, hidden, ownSize), companion], CHANNELS);
