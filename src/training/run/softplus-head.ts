// Initialises a Softplus head, which may be wider, from a trained linear last layer.
import { Random } from '../../core/random.js';
import { randomOrthogonal } from '../../models/random-orthogonal.js';
import type { StoredWeights, Weights } from '../../models/weights.js';
import type { Recipe } from '../recipe/recipe.js';
import { lastLayerOf, lastLayerWeights } from '../postprocess/last-layer.js';

/** Near 0 Softplus is neither on nor off, so outputs must be large. */
const ROW_NORM = 20;

/** The weights as they are, unless the recipe adds Softplus to a model without it. */
export function withSoftplusHead({ config, weights }: StoredWeights, recipe: Recipe): Weights {
  if (config.model.softplus || !recipe.model.softplus) return weights;
  const [from, to] = [config.model.embeddingSize, recipe.model.embeddingSize];
  const rotation = randomOrthogonal(to, from, new Random(recipe.seed, 'softplus head'));
  const trained = lastLayerOf(weights);
  const [weight, bias] = [rotation.mmul(trained.weight), rotation.mmul(trained.bias)];
  const gain = (ROW_NORM * Math.sqrt(to)) / weight.norm('frobenius');
  return { ...weights, ...lastLayerWeights(weight.mul(gain), bias.mul(gain)) };
}
