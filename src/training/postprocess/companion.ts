// Concatenates a trained model's embedding with that of a finished model, its companion.
import { isDeepStrictEqual } from 'node:util';
import { Matrix } from 'ml-matrix';
import { InputError } from '../../core/errors.js';
import type { ModelConfig } from '../../inference/model-config.js';
import { COMPANION_LAYER, OWN_LAYER } from '../../models/companion.js';
import { weightSpecs } from '../../models/network.js';
import { checkWeights, type StoredWeights, type Weights } from '../../models/weights.js';
import { LAST_LAYER, lastLayerWeights } from './last-layer.js';
import type { Stage } from './stage.js';

/** A score becomes the companion's times `share`, plus the model's own times the rest. */
export type Companion = StoredWeights & { share: number };

function whyIncompatible(own: ModelConfig, { frontend, model }: ModelConfig): string | undefined {
  const subtractMean = own.frontend.subtractMean || frontend.subtractMean;
  if (!isDeepStrictEqual({ ...own.frontend, subtractMean }, frontend))
    return "its front end is not the recipe's (it may only differ by subtracting the mean)";
  if (model.companion) return 'it has a companion of its own';
  return model.softplus ? 'it ends in Softplus' : undefined;
}

/** Throws unless the model read from `source` can be the companion of a model like `own`. */
export function checkCompanion(
  { config, weights }: StoredWeights,
  own: ModelConfig,
  source: string,
): void {
  const reason = whyIncompatible(own, config);
  if (reason) throw new InputError(`${source}: cannot be the companion, as ${reason}`);
  checkWeights(weightSpecs(config), weights, source);
}

/** The class centres and activations belong to the smaller embedding, so they are dropped. */
export const companionStage = ({ share, ...other }: Companion): Stage => ({
  name: 'the companion',
  apply(own) {
    const { frontend } = other.config;
    const model = { ...other.config.model, spoofHead: false };
    const ownSize = own.config.model.embeddingSize;
    const embeddingSize = ownSize + model.embeddingSize;
    const gains = Array.from({ length: embeddingSize }, (_, i) =>
      Math.sqrt(i < ownSize ? 1 - share : share),
    );
    const weights: Weights = { ...own.weights, ...lastLayerWeights(Matrix.diag(gains)) };
    for (const name of LAST_LAYER) weights[name.replace(/^\w+/, OWN_LAYER)] = own.weights[name];
    for (const { name } of weightSpecs({ frontend, model }))
      weights[`${COMPANION_LAYER}.${name}`] = other.weights[name];
    const companion = { model, subtractMean: frontend.subtractMean, ownSize };
    return {
      config: { ...own.config, model: { ...own.config.model, embeddingSize, companion } },
      weights,
      activations: { labels: [], inputs: [], outputs: [] },
    };
  },
});
