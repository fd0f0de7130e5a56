// Turns a trained linear last layer into the start of a Softplus head, which may be wider.
import { Matrix } from 'ml-matrix';
import { Random } from '../../core/random.js';
import { randomOrthogonal } from '../../models/random-orthogonal.js';
import type { StoredWeights, Weights } from '../../models/weights.js';
import type { Recipe } from '../recipe/recipe.js';
import { LAST_LAYER } from '../postprocess/last-layer.js';

const [WEIGHT, BIAS] = LAST_LAYER;

/** Near 0 Softplus is neither on nor off, so outputs must be large. */
const ROW_NORM = 20;

/** The weights as they are, unless the recipe adds Softplus to a model without it. */
export function withSoftplusHead({ config, weights }: StoredWeights, recipe: Recipe): Weights {
  if (config.model.softplus || !recipe.model.softplus) return weights;
  const [from, to] = [config.model.embeddingSize, recipe.model.embeddingSize];
  const frame = randomOrthogonal(to, from, new Random(recipe.seed, 'softplus head'));
  const [weight, bias] = [weights[WEIGHT], weights[BIAS]].map(({ data }) =>
    frame.mmul(Matrix.from1DArray(from, data.length / from, data)),
  );
  const gain = (ROW_NORM * Math.sqrt(to)) / weight.norm('frobenius');
  const stored = (name: string, values: Matrix): Weights => ({
    [name]: {
      shape: weights[name].shape.with(0, to),
      data: Float32Array.from(values.mul(gain).to1DArray()),
    },
  });
  return { ...weights, ...stored(WEIGHT, weight), ...stored(BIAS, bias) };
}
