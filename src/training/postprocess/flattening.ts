// Flattens the spectrum of the embeddings' covariance. A few hundred training speakers differ mostly
// in a few directions, while new speakers differ in the others too.
import { covarianceOf, principalComponents } from './covariance.js';
import { withMappedOutputs } from './last-layer.js';
import type { Stage } from './stage.js';

/** Each principal direction is divided by this `power` of its variance. */
export const flatteningStage = (power: number): Stage => ({
  name: 'flattening',
  needs: 'outputs',
  apply(model) {
    const total = covarianceOf(model.activations.outputs);
    if (!total) return model;
    const { directions, gains } = principalComponents(total, power);
    return withMappedOutputs(model, directions.transpose().mulRowVector(gains).mmul(directions));
  },
});
