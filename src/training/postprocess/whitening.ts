// Within-class covariance normalisation (Hatch et al., 2006). Directions in which one speaker's
// embeddings vary then count for less in the cosine.
import { covarianceOf, whiteningMatrix } from './covariance.js';
import { withMappedOutputs } from './last-layer.js';
import type { Stage } from './stage.js';

/** `shrinkage` is added to each variance, in units of their mean. */
export const whiteningStage = (shrinkage: number): Stage => ({
  name: 'whitening',
  needs: 'outputs',
  apply(model) {
    const within = covarianceOf(model.activations.outputs, model.activations.labels);
    return within ? withMappedOutputs(model, whiteningMatrix(within, shrinkage)) : model;
  },
});
