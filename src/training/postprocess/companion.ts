// Joins a trained model with the one that its recipe names as a companion.
import { isDeepStrictEqual } from 'node:util';
import { InputError } from '../../core/errors.js';
import { COMPANION_LAYER, OWN_LAYER } from '../../models/companion.js';
import type { ModelConfig } from '../../inference/model-config.js';
import { weightSpecs } from '../../models/network.js';
import { checkWeights, type StoredWeights, type Weights } from '../../models/weights.js';
import { fetchModel } from '../../node/fetch-model.js';
import { diagonalLastLayer, LAST_LAYER } from './last-layer.js';
import { readInit } from '../run/start.js';

function faultOf(own: ModelConfig, { frontend, model }: ModelConfig): string | undefined {
  const subtractMean = own.frontend.subtractMean || frontend.subtractMean;
  if (!isDeepStrictEqual({ ...own.frontend, subtractMean }, frontend))
    return "its front end is not the recipe's (it may only differ by subtracting the mean)";
  if (model.companion) return 'it has a companion of its own';
  return model.softplus ? 'it ends in Softplus' : undefined;
}

/** The weights of `source`, if it can be the companion of a model like `own`. */
export async function readCompanion(source: string, own: ModelConfig): Promise<StoredWeights> {
  await fetchModel(source);
  const { config, weights } = readInit(source);
  const fault = faultOf(own, config);
  if (fault) throw new InputError(`${source}: cannot be the companion, as ${fault}`);
  checkWeights(weightSpecs(config), weights, source);
  const model = { ...config.model, spoofHead: false };
  return { config: { ...config, model }, weights };
}

/** A cosine of the result is the companion's times `share`, plus the rest of the model's own. */
export function withCompanion(
  own: StoredWeights,
  other: StoredWeights,
  share: number,
): StoredWeights {
  const { frontend, model } = other.config;
  const ownSize = own.config.model.embeddingSize;
  const size = ownSize + model.embeddingSize;
  const gains = Array.from({ length: size }, (_, i) => Math.sqrt(i < ownSize ? 1 - share : share));
  const weights: Weights = { ...own.weights, ...diagonalLastLayer(gains) };
  for (const name of LAST_LAYER) weights[name.replace(/^\w+/, OWN_LAYER)] = own.weights[name];
  for (const { name } of weightSpecs(other.config))
    weights[`${COMPANION_LAYER}.${name}`] = other.weights[name];
  const companion = { model, subtractMean: frontend.subtractMean, ownSize };
  return {
    config: { ...own.config, model: { ...own.config.model, embeddingSize: size, companion } },
    weights,
  };
}
